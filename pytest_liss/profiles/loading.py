"""Reads a profile's file and those that it extends, with the line of whatever is wrong in them."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.phrases import closest
from pytest_liss.profiles import facts, firmware, meaning
from pytest_liss.yaml_loader import LOADER

FOLDER = Path(__file__).resolve().parent
TABLES = ("api", "guards", "constants")

_PATHS = ("extends", "prelude", "headers", "facts")
_KEYS: dict[str, type] = {
    "version": int,
    **dict.fromkeys((*_PATHS, "assume_defined", "threads", "handlers"), list),
    **dict.fromkeys(("exclusive", "private", "replaced"), list),
    **dict.fromkeys(("switch", "unknown_calls"), str),
    **dict.fromkeys(("real_code", "private_arguments"), bool),
    **dict.fromkeys((*TABLES, "framework", "patch", "learn"), dict),
    **dict.fromkeys(("cpu", "callbacks", "variants"), dict),
}
#: The keys that are read into a shape of their own.
SHAPES: dict[str, Callable[[Any], object]] = {
    "cpu": firmware.cpu,
    "callbacks": firmware.callbacks,
    "variants": firmware.variants,
}
_WANTED = {int: "a number", list: "a list of names", str: "text", bool: "true or false"}
_SEE = "See the page on profiles in the manual."


def read(path: Path, inputs: dict[str, str], chain: tuple[Path, ...] = ()) -> dict[str, Any]:
    """The checked keys of the file, laid over those of the files that it extends."""
    file = _File(path, inputs)
    own = file.keys()
    merged: dict[str, Any] = {}
    for base in own.pop("extends", ()):
        if base in (*chain, path):
            raise file.error(("extends",), f"`{base.name}` extends itself", "Remove the cycle.")
        merged = merge(merged, read(base, inputs, (*chain, path)))
    return merge(merged, own)


def merge(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in own.items():
        old = base.get(key)
        if key == "cpu" and old:
            value = old | value
        elif isinstance(old, dict) and isinstance(value, dict):
            value = merge(old, value)
        elif isinstance(old, list) and isinstance(value, list):
            value = old + [item for item in value if item not in old]
        merged[key] = value
    return merged


class _File:
    def __init__(self, path: Path, inputs: dict[str, str]) -> None:
        self.path = path
        self._inputs = inputs
        self.bundled = path.parent == FOLDER
        self.data = self._bytes()
        if not self.bundled:
            inputs[str(path)] = hashlib.sha256(self.data).hexdigest()

    def keys(self) -> dict[str, Any]:
        document = self._document()
        if not isinstance(document, dict):
            raise InputError(self.path, 1, "a profile is a mapping of keys", _SEE)
        keys = {key: self._checked(key, value) for key, value in document.items()}
        if keys.pop("version", 1) != 1:
            raise self.error(("version",), "this release reads version 1", "Upgrade pytest-liss.")
        if keys.get("switch", "blocked") not in ("blocked", "sections", "always"):
            cause = f"`{keys['switch']}` is not a switch rule"
            raise self.error(("switch",), cause, "Use `blocked`, `sections` or `always`.")
        if "unknown_calls" in keys:
            self._check_meaning(("unknown_calls",), keys["unknown_calls"])
        return keys

    def error(self, where: tuple[object, ...], cause: str, remedy: str) -> InputError:
        """The error for the value that the keys and indices of `where` lead to."""
        node: Any = yaml.compose(self.data, yaml.SafeLoader)
        line = 1
        for key in where:
            if isinstance(node, yaml.MappingNode):
                pairs = [pair for pair in node.value if pair[0].value == str(key)]
            else:
                pairs = [(node.value[key], node.value[key])]
            if not pairs:
                break
            line, node = pairs[0][0].start_mark.line + 1, pairs[0][1]
        return InputError(self.path, line, cause, remedy)

    def _bytes(self) -> bytes:
        try:
            if not self.path.is_file():
                raise InputError(self.path, None, "there is no such profile", "Check its path.")
            if self.path.stat().st_size > limits.YAML_SIZE.most:
                raise limits.YAML_SIZE.error(self.path, None)
            return self.path.read_bytes()
        except OSError as error:
            cause = f"the profile cannot be read ({error.strerror})"
            raise InputError(self.path, None, cause, "Check its permissions.") from None

    def _document(self) -> object:
        try:
            if not self.bundled:
                self._check_shape(yaml.parse(self.data, LOADER))
            return yaml.load(self.data, LOADER)
        except (yaml.YAMLError, ValueError) as error:
            mark = getattr(error, "problem_mark", None)
            cause = f"this is not valid YAML: {getattr(error, 'problem', None) or error}"
            remedy = "Indent with spaces, and quote text that starts with `*`."
            raise InputError(self.path, mark and mark.line + 1, cause, remedy) from None

    def _check_shape(self, events: Iterator[Any]) -> None:
        """Refuses what would exhaust the loader, before it is loaded."""
        depth = 0
        for event in events:
            line = event.start_mark.line + 1
            if isinstance(event, yaml.AliasEvent):
                remedy = "Quote a glob that starts with `*`, and share entries with `extends`."
                raise InputError(self.path, line, "a profile may not use YAML aliases", remedy)
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.NESTING.most:
                raise limits.NESTING.error(self.path, line)

    def _checked(self, key: object, value: Any) -> Any:
        if not isinstance(key, str) or key not in _KEYS:
            nearest = closest(str(key), _KEYS)
            raise self.error((key,), f"`{key}` is not a key", f"Did you mean `{nearest}`?")
        if key in TABLES:
            return self._table(key, value)
        wanted = _KEYS[key]
        if wanted is list and isinstance(value, str):
            value = [value]
        if type(value) is not wanted or (wanted is list and not _are_names(value)):
            raise self.error((key,), f"`{key}` must be {_WANTED.get(wanted, 'a mapping')}", _SEE)
        try:
            SHAPES.get(key, bool)(value)
        except firmware.ShapeError as error:
            raise self.error(error.where, str(error), _SEE) from None
        if key not in _PATHS:
            return value
        names: Any = value
        paths = [self._resolve(key, name) for name in names]
        if key == "facts" and not self.bundled:
            self._inputs |= {str(path): facts.digest(path) for path in paths}
        return paths

    def _table(self, key: str, value: object) -> dict[str, str]:
        table = {}
        for where, names, text in self._rows(key, value):
            if key != "constants":
                self._check_meaning(where, text)
            elif text not in meaning.SIGNS and not re.fullmatch(r"-?\d{1,20}", text):
                remedy = "Give a whole number, `negative`, `positive` or `nonzero`."
                raise self.error(where, f"`{text}` is not a constant's value", remedy)
            table.update(dict.fromkeys(names, text))
        return table

    def _rows(self, key: str, value: object) -> Iterator[tuple[tuple[object, ...], list[str], str]]:
        if isinstance(value, dict):
            for name, text in value.items():
                yield (key, name), [str(name)], str(text)
            return
        remedy = "Write `name: meaning`, or a list of `{means: meaning, calls: [name, ...]}`."
        if not isinstance(value, list):
            raise self.error((key,), f"`{key}` is neither a mapping nor a list", remedy)
        for index, group in enumerate(value):
            shaped = isinstance(group, dict) and group.keys() == {"means", "calls"}
            if not shaped or not _are_names(group["calls"]):
                raise self.error((key, index), "this is not a group of calls", remedy)
            yield (key, index), group["calls"], str(group["means"])

    def _check_meaning(self, where: tuple[object, ...], text: str) -> None:
        try:
            meaning.parse(text)
        except ValueError as error:
            raise self.error(where, str(error), _SEE) from None

    def _resolve(self, key: str, name: str) -> Path:
        if key == "extends" and name.isidentifier() and (FOLDER / f"{name}.yaml").is_file():
            return FOLDER / f"{name}.yaml"
        folder = self.path.parent.resolve()
        try:
            path = (folder / name.replace("\\", "/")).resolve()
            if path.is_relative_to(folder) and path.exists():
                return path
        except (OSError, ValueError, RuntimeError):
            pass
        cause = f"`{name}` is not in the profile's folder"
        raise self.error((key,), cause, "Give a path below that folder.")


def _are_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
