"""From the bytes of a YAML file to a tree in which every value knows its line.

Scalars stay text, and the key that reads one decides its type. So `8250`, `on` and `no` are
names wherever a name is expected. The tree is built from the parser's events, which lets the
limits on depth and aliases stop a hostile file before it costs anything.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.yaml_loader import LOADER

#: For the bytes that are not UTF-8.
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(0x80, 0x100)}
_PLAIN_TAGS = {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "seq", "map")}


@dataclass(slots=True)
class Node:
    file: str
    #: For a mapping's value, the line of its key.
    line: int
    value: str | list[Node] | dict[str, Node]
    quoted: bool = False
    #: The number of values in it, once aliases are expanded.
    size: int = 1

    @property
    def is_null(self) -> bool:
        return not self.quoted and self.value in ("", "~", "null", "Null", "NULL")

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(self.file, self.line, cause, remedy)


def read(path: Path, shown: str) -> Node:
    """The file's one document. `shown` is how errors name the file."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.YAML_SIZE.most + 1)
    except OSError as error:
        cause = f"cannot read the file: {error.strerror}"
        raise InputError(shown, None, cause, "Check its permissions.") from None
    if len(data) > limits.YAML_SIZE.most:
        raise limits.YAML_SIZE.error(shown, data.count(b"\n") + 1)
    text = _decode(data)
    if bad := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        cause = f"YAML does not allow the character U+{ord(bad.group()):04X}"
        raise InputError(shown, line, cause, "Remove it.")
    try:
        return _Builder(shown, yaml.parse(text, LOADER)).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(shown, text, error) from None


def _decode(data: bytes) -> str:
    try:
        # JSON's rule, a byte-order mark or else the pattern of zero bytes, is YAML's too.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        # A wrong guess can only garble a comment or a name, or give a path that is not found.
        text = data.decode("utf-8-sig", "surrogateescape").translate(_WINDOWS_1252)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _syntax_error(shown: str, text: str, error: yaml.MarkedYAMLError) -> InputError:
    lines = text.rstrip("\n").split("\n")
    context = error.context or ""
    # An unclosed bracket or quote, or a key without its colon, shows only further down.
    noticed_late = any(word in context for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if noticed_late else error.problem_mark
    line = min(mark.line + 1, len(lines)) if mark else 1
    source = lines[line - 1]
    problem = error.problem or context
    if "\t" in source[: len(source) - len(source.lstrip("- \t"))] or "'\\t'" in problem:
        return InputError(shown, line, "YAML does not allow a tab here", "Indent with spaces.")
    if spaced := [n for n, each in enumerate(lines[:line], 1) if "\xa0" in each.split("#")[0]]:
        cause = "YAML does not take a no-break space (U+00A0) for a space"
        return InputError(shown, spaced[0], cause, "Type an ordinary one.")
    if "nesting depth" in problem:  # libyaml reads ahead, and so may meet its own limit first
        return limits.NESTING.error(shown, line)
    if source.startswith("```"):
        remedy = "Remove the Markdown fence."
    elif "alias" in context:
        remedy = "Put a glob that starts with `*` in quotes."
    elif "escape" in problem or "hexdecimal" in problem:
        remedy = "Write paths with `/`, or in single quotes."
    else:
        remedy = "Check the indentation, brackets and quotes."
    return InputError(shown, line, f"this is not valid YAML: {problem} {context}".strip(), remedy)


class _Builder:
    def __init__(self, file: str, events: Iterator[yaml.Event]) -> None:
        self._file = file
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._expanded = 0

    def document(self) -> Node:
        found = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent) or (node := self._node(event, 0)).is_null:
                continue
            if found is not None:
                raise node.error("a second YAML document starts here", "Remove the `---` above.")
            found = node
        if found is None:
            remedy = "List the C files under `drivers:`, or delete it and run `liss init`."
            raise InputError(self._file, 1, "the file is empty", remedy)
        return found

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        node = Node(self._file, event.start_mark.line + 1 if event.start_mark else 1, "")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor or "", node)
        if depth > limits.NESTING.most:
            raise limits.NESTING.error(self._file, node.line)
        if (tag := getattr(event, "tag", None)) and tag not in _PLAIN_TAGS:
            raise node.error(f"the YAML tag `{tag}` is not supported", "Remove it, or quote it.")
        if isinstance(event, yaml.ScalarEvent):
            node.value, node.quoted = event.value, bool(event.style)
        else:
            children = []
            while isinstance(child := next(self._events), yaml.NodeEvent):
                children.append(self._node(child, depth + 1))
            node.size += sum(child.size for child in children)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node.value = children if is_list else _mapping(children)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, name: str, use: Node) -> Node:
        if name not in self._anchors:
            raise use.error(
                f"the alias `*{name}` has no complete anchor `&{name}` before it",
                "Define the anchor first, or put a glob that starts with `*` in quotes.",
            )
        target = self._anchors[name]
        self._expanded += target.size
        if self._expanded > limits.YAML_ALIASES.most:
            raise limits.YAML_ALIASES.error(self._file, use.line)
        return Node(use.file, use.line, target.value, target.quoted, target.size)


def _mapping(children: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise key.error("a key must be a plain word", "Check the brackets and the colons.")
        if key.value == "<<" and not key.quoted:
            merged = _merged(value) | merged
        elif key.value in own:
            raise key.error(
                f"duplicate key `{key.value}`, first given on line {own[key.value].line}",
                "Keep one of the two.",
            )
        else:
            own[key.value] = Node(key.file, key.line, value.value, value.quoted, value.size)
    return merged | own


def _merged(node: Node) -> dict[str, Node]:
    """What a merge key brings in. Of several mappings, the first wins."""
    merged: dict[str, Node] = {}
    for source in reversed(node.value) if isinstance(node.value, list) else [node]:
        if not isinstance(source.value, dict):
            raise source.error("`<<` merges mappings only", "Give it an alias of a mapping.")
        merged |= source.value
    return merged
