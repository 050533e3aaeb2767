"""JSON and YAML, as plain lists and dicts."""

import json
from typing import Any

import yaml

from netmodel.errors import InputError
from netmodel.formats.attributes import typed, whole
from netmodel.formats.source import MAX_NESTING, Source, blame
from netmodel.formats.values import PLAIN
from netmodel.power import ROUTER_W

_YAML_TYPED = {
    "weight",
    "weight_back",
    "longitude",
    "latitude",
    "always_on",
    "transit",
    "dpid",
    "port",
    "port_a",
    "port_b",
}


def parse(source: Source, expected_format: str) -> dict[str, Any]:
    is_json = source.opening.startswith(("{", "["))
    document = parse_json(source.text()) if is_json else _yaml(source.text())
    if not isinstance(document, dict):
        raise InputError(f"expected an object in the format {expected_format}")
    if (found := document.get("format", expected_format)) != expected_format:
        raise InputError(
            f"its format is {found!r}, and this version reads {expected_format!r} here"
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {key!r} is given twice in one object")
        entries[key] = value
    return entries


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds an endless number") from None


def _yaml(text: str) -> Any:
    """Types follow from the keys. YAML's own would make false of NO, and a number of a MAC."""
    stack: list[list[Any]] = [[]]
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            with blame(f"line {event.start_mark.line + 1 if event.start_mark else 1}"):
                if isinstance(event, yaml.AliasEvent):
                    raise InputError("YAML aliases are not expanded")
                if isinstance(event, yaml.CollectionStartEvent):
                    stack.append([])
                    if len(stack) > MAX_NESTING:
                        raise InputError(f"it is nested more than {MAX_NESTING} deep")
                elif isinstance(event, yaml.CollectionEndEvent):
                    items = stack.pop()
                    stack[-1].append(
                        _mapping(items) if isinstance(event, yaml.MappingEndEvent) else items
                    )
                elif isinstance(event, yaml.ScalarEvent):
                    is_null = not event.style and event.value in ("", "~", "null")
                    stack[-1].append(None if is_null else event.value)
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"it is not valid YAML: {' '.join(str(error).split())}") from None
    return stack[0][0] if len(stack[0]) == 1 else None


def _mapping(items: list[Any]) -> dict[str, Any]:
    pairs = zip(map(str, items[::2]), items[1::2], strict=True)
    entries = {
        key: value for key, value in _without_repeats(list(pairs)).items() if value is not None
    }
    texts = {k: v for k, v in entries.items() if k in _YAML_TYPED and isinstance(v, str)}
    for key, text in entries.items():
        if isinstance(text, str) and key.endswith("_mbps"):
            entries[key] = PLAIN.rate(text, key, lambda: 1.0)
        elif isinstance(text, str) and (
            key.endswith(("_w", "_s", "_km")) or key in (*ROUTER_W, "factor")
        ):
            entries[key] = PLAIN.amount(text, key)
    for key, text in texts.items():
        is_port = key.startswith("port")
        entries[key] = whole(text, key) if is_port else typed(key, text, PLAIN, float)[1]
    return entries
