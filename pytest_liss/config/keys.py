"""The keys of one driver, each read into the field of `Settings` that has its name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pytest_liss.builds import database
from pytest_liss.config import paths, values
from pytest_liss.config.document import Node
from pytest_liss.config.values import quoted
from pytest_liss.errors import InputError
from pytest_liss.profiles import BUNDLED, meaning
from pytest_liss.settings import Handler

CHOICES = {
    "switch": ("blocked", "sections", "always"),
    "on_inconclusive": ("fail", "warn"),
    "placement": ("few", "short"),
    "expect": ("safe", "unsafe"),
}
_MACRO = re.compile(r"[A-Za-z_$][\w$]*(\([\w\s,.]*\))?", re.ASCII)
_INTEGER = re.compile(r"-?(0|[1-9]\d{0,17}|0[xX][\da-fA-F]{1,16})", re.ASCII)
_MACRO_TRUTH = {"true": "1", "false": "0"}


class Given(NamedTuple):
    fields: dict[str, Any]
    #: The line of each key, and of each thread as `threads.NAME`.
    lines: dict[str, int]


def read(nodes: dict[str, Node], base: Path) -> Given:
    """The keys of one entry, or of `defaults`."""
    given = Given({}, {})
    for key, node in nodes.items():
        if key not in READERS:
            raise node.error(f"unknown key {quoted(key)}", _advice(key))
        given.fields[key] = READERS[key](node, key, base)
        given.lines[key] = node.line
    if "threads" in nodes:
        for thread, node in reversed(values.texts(nodes["threads"], "threads")):
            given.lines[f"threads.{thread}"] = node.line
    if "handlers" in nodes:
        given.lines.update({f"handlers.{name}": at.line for name, at in _listed(nodes["handlers"])})
    return given


def _advice(key: str) -> str:
    if key.endswith(".c"):
        return f"Write {quoted('file: ' + key)}, with the other keys beneath it."
    return values.advice(key, READERS)


def _file(node: Node, key: str, base: Path) -> tuple[list[Path], bool]:
    """The files, and whether a glob found them."""
    if not isinstance(node.value, str) or not node.value:
        raise values.wrong_type(node, key, "one path or glob", "`file: drivers/uart.c`")
    written = values.text(node, key)
    return paths.files(written, base, node), paths.is_glob(written, base)


def _sources(node: Node, key: str, base: Path) -> tuple[Path, ...]:
    listed = dict(values.texts(node, key)).items()
    return tuple(dict.fromkeys(f for written, at in listed for f in paths.files(written, base, at)))


def _include(node: Node, key: str, base: Path) -> tuple[Path, ...]:
    return tuple(paths.folder(written, base, at) for written, at in values.texts(node, key))


def _force_include(node: Node, key: str, base: Path) -> tuple[Path, ...]:
    return tuple(paths.file(written, base, at) for written, at in values.texts(node, key))


def _compile_commands(node: Node, key: str, base: Path) -> Path:
    """The file, or the folder that holds it."""
    written = values.text(node, key)
    if os.path.isdir(base / written):
        written = f"{written.rstrip('/')}/{database.NAME}"
    try:
        return paths.file(written, base, node)
    except InputError as error:
        error.remedy += " If the build writes it, configure the build before the check."
        raise


def _profile(node: Node, key: str, base: Path) -> str:
    if isinstance(node.value, str) and re.search(r"[/\\.]", node.value):
        return str(paths.file(values.text(node, key), base, node))
    return values.choice(node, key, BUNDLED)


def _threads(node: Node, key: str, _: Path) -> tuple[str, ...]:
    if threads := _names(node, key):
        return threads
    remedy = "List the functions that run concurrently, or remove the key to have them found."
    raise node.error("`threads` is empty", remedy)


def _listed(node: Node) -> list[tuple[str, Node]]:
    """The names of a list, or the keys of a mapping."""
    return [*node.value.items()] if isinstance(node.value, dict) else values.texts(node, "handlers")


def _handlers(node: Node, _: str, __: Path) -> dict[str, Handler]:
    handlers = {}
    for name, at in _listed(node):
        described = isinstance(node.value, dict)
        keys = values.mapping(at, name, "{irq: 3, priority: 2}") if described else {}
        for key in keys.keys() - {"irq", "priority"}:
            advice = values.advice(key, ("irq", "priority"))
            raise keys[key].error(f"unknown key {quoted(key)} of a handler", advice)
        irq = values.text(keys["irq"], "irq") if "irq" in keys else None
        given = keys.get("priority")
        if given and not _INTEGER.fullmatch(given.value if isinstance(given.value, str) else ""):
            raise values.wrong_type(given, "priority", "a whole number", "`priority: 2`")
        handlers[name] = Handler(
            int(irq, 0) if irq and _INTEGER.fullmatch(irq) else irq,
            int(str(given.value), 0) if given else None,
        )
    return handlers


def _define(node: Node, key: str, _: Path) -> dict[str, str]:
    macros = {}
    for name, body in values.mapping(node, key, "{CONFIG_PM: 1}").items():
        if not _MACRO.fullmatch(name):
            raise body.error(f"{quoted(name)} is not a macro's name", "Write `NAME: value`.")
        if not isinstance(body.value, str) or "\n" in body.value.strip():
            raise values.wrong_type(body, name, "one line of C", f"`{name}: 1`")
        if body.quoted or body.value == "NULL":
            macros[name] = body.value.strip()
        else:
            macros[name] = "1" if body.is_null else _MACRO_TRUTH.get(body.value.lower(), body.value)
    return macros


def _interfaces(node: Node, key: str, _: Path) -> dict[str, tuple[str, ...]]:
    interfaces = values.mapping(node, key, "{log: [log_tick]}")
    return {name: _names(calls, name) for name, calls in interfaces.items()}


def _api(node: Node, key: str, _: Path) -> dict[str, str]:
    api = {}
    for name, means in values.mapping(node, key, "{bus_acquire: lock}").items():
        if not isinstance(means.value, str):
            raise values.wrong_type(means, name, "what the call means", f"`{name}: lock`")
        try:
            meaning.parse(means.value)
        except ValueError as error:
            remedy = "The usual meanings are lock, unlock, yield, notify, wait and pure."
            raise means.error(f"in `api`, {error}", remedy) from None
        api[name] = means.value
    return api


def _names(node: Node, key: str) -> tuple[str, ...]:
    return tuple(name for name, _ in values.texts(node, key))


def _choice(node: Node, key: str, _: Path) -> str:
    return values.choice(node, key, CHOICES[key])


READERS: dict[str, Callable[[Node, str, Path], object]] = {
    "file": _file,
    "name": lambda node, key, _: values.text(node, key),
    "sources": _sources,
    "module": lambda node, key, _: values.boolean(node, key),
    "compile_commands": _compile_commands,
    "force_include": _force_include,
    "profile": _profile,
    "threads": _threads,
    "handlers": _handlers,
    "include": _include,
    "define": _define,
    "switch": _choice,
    "deadlocks": lambda node, key, _: values.boolean(node, key),
    "interfaces": _interfaces,
    "api": _api,
    "ignore": lambda node, key, _: _names(node, key),
    "strict": lambda node, key, _: values.boolean(node, key),
    "on_inconclusive": _choice,
    "placement": _choice,
    "expect": _choice,
    "max_bound": lambda node, key, _: values.whole_number(node, key, 1, 16),
    "max_memory": lambda node, key, _: values.whole_number(node, key, 1, 2048),
    "timeout": lambda node, key, _: values.seconds(node, key),
}
