"""Building blocks of the page. Every string becomes a text node, so none can become markup."""

from __future__ import annotations

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from pytest_liss.report.text import visible_lines

Child = Element | str | None


def element(name: str, /, *children: Child, **attributes: object) -> Element:
    """`element("a.big", "text", data_line=3)` is `<a class="big" data-line="3">text</a>`.

    Users' text belongs among the children, never in an attribute.
    """
    tag, *classes = name.split(".")
    made = Element(tag, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        if value is not None:
            made.set(key.replace("_", "-"), str(value))
    for child in children:
        if isinstance(child, Element):
            made.append(child)
        elif child and len(made):
            made[-1].tail = (made[-1].tail or "") + visible_lines(child)
        elif child:
            made.text = (made.text or "") + visible_lines(child)
    return made


def prose(name: str, text: str) -> Element | None:
    """A sentence in which what has backticks is code. Nothing, if there is no text."""
    parts = re.split(r"`([^`]+)`", text)
    children = [element("code", part) if odd % 2 else part for odd, part in enumerate(parts)]
    return element(name, *children) if text else None


def section(title: str, *children: Child) -> Element | None:
    """A titled box. Nothing, if it would be empty."""
    if all(child is None for child in children):
        return None
    return element("section.box", element("h3", title), *children)


def bullets(sentences: Iterable[str]) -> Element | None:
    entries = [prose("li", sentence) for sentence in sentences]
    return element("ul", *entries) if entries else None


def badge(verdict: str) -> Element:
    return element(f"span.badge.{verdict}", verdict)
