"""Rows of a table that hold no data: rules, comments and totals."""

import re
from collections.abc import Callable

from netmodel.formats.headers import folded

_RULE = re.compile(r"[-=:+ ]*(---|===)[-=:+ ]*|```\w*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal")


def is_rule(cells: list[str]) -> bool:
    """Whether it is a line drawn under a header, or the fence around a table in Markdown."""
    return bool(_RULE.fullmatch(cells[-1]) and _RULE.fullmatch("".join(cells)))


def is_remark(cells: list[str]) -> bool:
    """Whether it is a comment beyond doubt. `#1,#2` is not: a router may be called #1."""
    return cells[0].startswith(("# ", "% ") if len(cells) > 1 else ("#", "%"))


def is_total(text: str) -> bool:
    return text[:1] in "TtSsGg" and folded(text) in _TOTALS


class SwitchedOff:
    """Tells a row that is commented out, as `#Rome,Milan` is, from one whose router is `#1`."""

    def __init__(
        self,
        rows: list[list[str]],
        *,
        begins_with_router: bool,
        is_router: Callable[[str], bool] | None = None,
    ) -> None:
        """With no `is_router`, the rows themselves must show that a router has such a name."""
        self._is_router = is_router
        self._firsts = {cells[0] for cells in rows if cells[0].startswith("#")}
        self._later = {text for cells in rows for text in cells[1:]} if self._firsts else set()
        self._are_serial_numbers = not begins_with_router and all(
            cells[0].startswith("#") for cells in rows
        )

    def __call__(self, cells: list[str]) -> bool:
        first = cells[0]
        if first[:1] != "#" or self._are_serial_numbers or _SPREADSHEET_ERROR.fullmatch(first):
            return False
        if self._is_router:
            return not self._is_router(first)
        # A router that is only ever named first shows itself by a neighbor named like it.
        peers = {text for text in cells[1:] if text.startswith("#")}
        both_numbered = first[1:].isdigit() and any(text[1:].isdigit() for text in peers)
        return not (first in self._later or peers & self._firsts or both_numbered)
