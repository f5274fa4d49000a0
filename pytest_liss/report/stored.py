"""`report.json`: written from a report, and read back from anywhere.

The file holds all that the other reports are made from. It may come from a stranger's pull
request, so every value is checked on the way in. Unknown keys are passed over and missing ones
take their defaults, which lets one version of the format gain keys.
"""

from __future__ import annotations

import dataclasses
import functools
import json
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from pytest_liss import __version__
from pytest_liss.errors import InputError
from pytest_liss.limits import REPORT_SIZE
from pytest_liss.report.model import Item, Report
from pytest_liss.result import Finding, Result, TraceStep

VERSION = 1
FILE_NAME = "report.json"

#: The fields of a Result that belong to one machine and one run.
_NOT_STORED = ("inputs", "repeatable", "seconds")
#: The fields that have another name in the file, where `patch` is the path of the patch file.
_KEYS: dict[type, dict[str, str]] = {
    Result: {"patch": "repair"},
    Item: {"patch_file": "patch"},
    Report: {"items": "drivers"},
}
_REMEDY = "Give a folder that --liss-report wrote, or its report.json."


def render(report: Report) -> str:
    data = {
        "version": VERSION,
        "tool": f"pytest-liss {__version__}",
        "passed": report.passed,
        "base": report.base,
        "shard": report.shard,
        "incomplete": report.incomplete,
        **({"since": report.since, "unchanged": report.unchanged} if report.since else {}),
        "drivers": [_driver(item) for item in report.items],
    }
    return _laid_out(data, "\n") + "\n"


def _laid_out(value: Any, newline: str) -> str:
    """Indented JSON. Steps are most of the file, so each gets one line and no default value."""
    if isinstance(value, TraceStep):
        required = {name for name, _, is_required in _fields(TraceStep) if is_required}
        return json.dumps({k: v for k, v in vars(value).items() if v or k in required})
    inner = f"{newline} "
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if value and isinstance(value, dict):
        parts = [f"{json.dumps(key)}: {_laid_out(each, inner)}" for key, each in value.items()]
        return f"{{{inner}{f',{inner}'.join(parts)}{newline}}}"
    if value and isinstance(value, list):
        parts = [_laid_out(each, inner) for each in value]
        return f"[{inner}{f',{inner}'.join(parts)}{newline}]"
    return json.dumps(value)


def _driver(item: Item) -> dict[str, Any]:
    def keyed(record: object, but: tuple[str, ...]) -> dict[str, Any]:
        keys = _KEYS[type(record)]
        return {keys.get(k, k): value for k, value in vars(record).items() if k not in but}

    driver = keyed(item.result, _NOT_STORED) | keyed(item, ("result",))
    return driver | {"seconds": round(item.seconds, 3)}


def load(path: Path) -> Report:
    """Read a `report.json`, or the one in a folder. Anything else raises InputError."""
    if path.is_dir():
        path = path / FILE_NAME
    data = _parse(path)
    version = data.get("version") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(path, None, "this is not a report: it has no version", _REMEDY)
    if version > VERSION:
        cause = f"the report has version {version}, and this release reads up to {VERSION}"
        raise InputError(path, None, cause, "Upgrade pytest-liss.")
    try:
        return typing.cast(Report, _record(Report, data, ""))
    except _MalformedError as error:
        raise InputError(path, None, f"the report is damaged: {error}", _REMEDY) from None


def _parse(path: Path) -> Any:
    try:
        if not path.is_file():
            raise InputError(path, None, "there is no such file", _REMEDY)
        if path.stat().st_size > REPORT_SIZE.most:
            raise REPORT_SIZE.error(path, None)
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(path, None, f"cannot read it: {error.strerror}", _REMEDY) from None
    except json.JSONDecodeError as error:
        raise InputError(path, error.lineno, f"this is not JSON: {error.msg}", _REMEDY) from None
    except (ValueError, RecursionError):
        raise InputError(path, None, "this is not JSON that can be read", _REMEDY) from None


class _MalformedError(Exception):
    def __init__(self, where: str, expected: str) -> None:
        super().__init__(f"`{where.lstrip('.')}` should be {expected}")


@functools.cache
def _fields(cls: Any) -> list[tuple[str, Any, bool]]:
    """Each stored field's name and type, and whether it is required."""
    hints = typing.get_type_hints(cls)
    missing = dataclasses.MISSING
    return [
        (field.name, hints[field.name], field.default is field.default_factory is missing)
        for field in dataclasses.fields(cls)
        if not (cls is Result and field.name in _NOT_STORED)
    ]


def _record(cls: Any, data: Any, where: str) -> Any:
    if not isinstance(data, dict):
        raise _MalformedError(where, "an object")
    values: dict[str, Any] = {}
    for name, hint, required in _fields(cls):
        key = _KEYS.get(cls, {}).get(name, name)
        if hint is Result:  # its keys stand beside its item's
            values[name] = _record(Result, data, where)
        elif key in data:
            values[name] = _value(hint, data[key], f"{where}.{key}")
        elif required:
            raise _MalformedError(f"{where}.{key}", "present")
    record = cls(**values)
    if isinstance(record, Finding):
        _check_indices(record, where)
    return record


def _check_indices(finding: Finding, where: str) -> None:
    if finding.preemption is not None and finding.preemption >= len(finding.trace):
        raise _MalformedError(f"{where}.preemption", "an index of the trace")
    if any(index >= len(finding.trace) for order in finding.cycle for index in order):
        raise _MalformedError(f"{where}.cycle", "made of indices of the trace")


_SCALARS: Mapping[Any, tuple[str, Callable[[Any], bool]]] = {
    str: ("a string", lambda value: type(value) is str),
    bool: ("true or false", lambda value: type(value) is bool),
    int: ("a whole number from 0", lambda value: type(value) is int and 0 <= value < 2**63),
    float: ("a number from 0", lambda value: type(value) in (int, float) and 0 <= value < 2**63),
}


def _value(hint: Any, value: Any, where: str) -> Any:
    """`value`, checked against the type `hint` and converted to it."""
    if hint in _SCALARS:
        expected, fits = _SCALARS[hint]
        if not fits(value):
            raise _MalformedError(where, expected)
        return value
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is None:
        return _record(hint, value, where)
    if origin is types.UnionType:  # always `X | None`
        return None if value is None else _value(arguments[0], value, where)
    if origin is Literal:
        if value not in arguments:
            raise _MalformedError(where, "one of " + ", ".join(arguments))
        return value
    if origin is dict:
        if not isinstance(value, dict):
            raise _MalformedError(where, "an object")
        return {key: _value(arguments[1], each, f"{where}.*") for key, each in value.items()}
    if not isinstance(value, list) or (origin is tuple and len(value) != len(arguments)):
        raise _MalformedError(where, "a pair" if origin is tuple else "a list")
    return origin(_value(arguments[0], each, f"{where}[{n}]") for n, each in enumerate(value))
