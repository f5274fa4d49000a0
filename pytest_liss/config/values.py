"""Reading a node as the type that its key calls for."""

from __future__ import annotations

import math
from collections.abc import Collection

from pytest_liss.config.document import Node
from pytest_liss.errors import InputError

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_QUOTED_AT_MOST = 80


def quoted(word: str) -> str:
    """The user's text for a message, cut short if it is absurd."""
    return f"`{word}`" if len(word) <= _QUOTED_AT_MOST else f"`{word[:_QUOTED_AT_MOST]}...`"


def nearest(word: str, valid: Collection[str]) -> str | None:
    """The valid spelling that the user most likely meant, if any is close."""
    import difflib

    by_folded = {choice.casefold(): choice for choice in sorted(valid)}
    close = difflib.get_close_matches(word[:256].casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def advice(word: str, valid: Collection[str]) -> str:
    """The remedy for a word that is not among the `valid` ones."""
    close = nearest(word, valid)
    return f"Did you mean `{close}`?" if close else f"Use one of: {', '.join(valid)}."


def wrong_type(node: Node, key: str, expected: str, example: str) -> InputError:
    if isinstance(node.value, str):
        found = quoted(node.value) if node.value else "empty"
    else:
        found = "a list" if isinstance(node.value, list) else "a mapping"
    return node.error(f"`{key}` must be {expected}, but it is {found}", f"For example: {example}")


def text(node: Node, key: str) -> str:
    if not isinstance(node.value, str) or not node.value.strip() or "\0" in node.value:
        raise wrong_type(node, key, "a string", f"`{key}: uart`")
    return node.value


def elements(node: Node) -> list[Node]:
    """A list's elements. One value stands for a list of one, and nothing for an empty list."""
    if isinstance(node.value, list):
        return node.value
    return [] if node.is_null else [node]


def texts(node: Node, key: str) -> list[tuple[str, Node]]:
    found = []
    for element in elements(node):
        if not isinstance(element.value, str):
            raise wrong_type(element, key, "a list of strings", f"`{key}: [first, second]`")
        found.append((text(element, key), element))
    return found


def mapping(node: Node, key: str, example: str) -> dict[str, Node]:
    if isinstance(node.value, dict):
        return node.value
    if node.is_null:
        return {}
    raise wrong_type(node, key, "a mapping", f"`{key}: {example}`")


def choice(node: Node, key: str, valid: Collection[str]) -> str:
    if not isinstance(node.value, str) or not node.value:
        raise wrong_type(node, key, f"one of {', '.join(valid)}", f"`{key}: {next(iter(valid))}`")
    if node.value not in valid:
        raise node.error(f"`{key}` cannot be {quoted(node.value)}", advice(node.value, valid))
    return node.value


def boolean(node: Node, key: str) -> bool:
    if not isinstance(node.value, str) or node.value.lower() not in _TRUTH:
        close = isinstance(node.value, str) and nearest(node.value, ("true", "false"))
        raise wrong_type(node, key, "true or false", f"`{key}: {close or 'true'}`")
    return _TRUTH[node.value.lower()]


def whole_number(node: Node, key: str, least: int, example: int) -> int:
    number = _number(node)
    if not (number >= least and number.is_integer()):
        raise wrong_type(node, key, f"a whole number, {least} or more", f"`{key}: {example}`")
    return int(number)


def seconds(node: Node, key: str) -> float:
    number = _number(node)
    if not 0 < number < math.inf:
        raise wrong_type(node, key, "a number of seconds above 0", f"`{key}: 60`")
    return number


def _number(node: Node) -> float:
    try:
        return float(node.value) if isinstance(node.value, str) else math.nan
    except ValueError:
        return math.nan
