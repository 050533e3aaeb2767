"""XML, with no entities and no namespaces."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from netmodel.errors import InputError
from netmodel.formats.source import Source


def parse(source: Source) -> Element:
    try:
        root = fromstring(source.text().lstrip())
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not expanded") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"it is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def root_tag(opening: str) -> str:
    """The first tag in the start of a document.

    >>> root_tag('<?xml version="1.0"?><!-- <old> --><g:graphml xmlns:g="x">')
    'graphml'
    """
    uncommented = re.sub(r"<!--.*?(-->|\Z)", "", opening, flags=re.S)
    found = re.search(r"<(?:[\w.-]+:)?([\w.-]+)", uncommented)
    return found[1] if found else ""


def required(element: Element, path: str, attribute: str | None = None) -> str:
    """The text of a child, or one of its attributes."""
    child = element.find(path)
    value = None if child is None else child.get(attribute) if attribute else child.text
    if not (value := (value or "").strip()):
        tag = element.tag if path == "." else path
        raise InputError(f"<{tag}> lacks {attribute}" if attribute else f"<{tag}> is missing")
    return value
