"""Counts and lists of names, as messages give them."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "link"), counted(1200, "link")
    ('1 link', '1,200 links')
    """
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few names in order.

    >>> listed("dcba", most=2)
    'a, b and 2 more'
    """
    ordered = sorted(names)
    more = f" and {len(ordered) - most} more" if ordered[most:] else ""
    return ", ".join(ordered[:most]) + more


def asleep(nodes_off: int, links_off: int) -> str:
    return f"{counted(nodes_off, 'router')} and {counted(links_off, 'link')} asleep"


def last_words(output: bytes) -> list[str]:
    """The last line that a program wrote, if it wrote any."""
    return output.decode(errors="replace").strip().splitlines()[-1:]
