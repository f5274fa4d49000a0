"""A profile's keys `cpu`, `callbacks` and `variants`, which docs/firmware.md explains."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from pytest_liss.phrases import closest

KINDS = ("interrupt", "thread", "work", "hook", "api", "setup")


@dataclass(frozen=True, kw_only=True)
class Cpu:
    """How the processor is shared out. A number is a C expression, read with the driver."""

    cores: str = "1"
    #: Where a task runs if its creation does not say. Empty is on any core.
    core: str = ""
    #: The masks that keep out the other cores too.
    across_cores: tuple[str, ...] = ()

    #: Whether a smaller number is the more urgent one, among handlers and among tasks.
    handlers_descend: bool = False
    tasks_descend: bool = False
    #: The priority of an interrupt that is enabled and given none.
    reset_priority: str = ""
    #: By how many bits the operand of `mask_level` is to the left of a priority.
    level_shift: str = "0"
    #: The handlers that no mask holds off.
    unmaskable: tuple[str, ...] = ()
    #: Interrupts are off at reset and in a handler, unless it is marked with one of `nesting`.
    starts_masked: bool = False
    nesting: tuple[str, ...] = ()

    #: Tasks are switched. Without that, all but handlers runs from one main loop.
    scheduler: bool = True
    #: Whether a task can be preempted by another at all, and the priority below which it cannot.
    preemptive: str = "1"
    cooperative_below: str = ""
    #: A task's masks are lifted while it sleeps.
    sleep_unmasks: bool = False
    #: The lock of the kernel's critical sections, and the most urgent priority that it masks.
    kernel_mask: str = ""
    kernel_level: str = ""
    #: Calls that only a handler which the kernel masks may make.
    kernel_calls: tuple[str, ...] = ()

    def numbers(self) -> list[str]:
        tasks = [self.cores, self.core, self.preemptive, self.cooperative_below]
        return [*tasks, self.reset_priority, self.level_shift, self.kernel_level]


@dataclass(frozen=True, kw_only=True)
class Callback:
    """Functions that the platform calls, and what it promises them."""

    name: str = ""
    #: `call($N)`, `struct.member`, or `name()` for a function that is known by its name.
    sites: tuple[str, ...] = ()
    kind: str = "interrupt"
    source: str = ""
    #: Each is `$N` of the registration, or an expression. `irq` may be globs with `|` between
    #: them, in which `%` is what the `*` of the site matched.
    irq: str = ""
    priority: str = ""
    core: str = ""
    #: The calls after which it may run. By default that is its registration.
    starts: tuple[str, ...] = ()
    #: The argument of the registration by which those calls name it, from 1.
    handle: int = 0
    #: Locks that its caller holds.
    holds: tuple[str, ...] = ()
    #: For `api`: any threads may call it at once.
    concurrent: bool = False
    #: It applies only if the driver uses all of the first names, and none of the second.
    needs: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Variant:
    """Keys that apply if the driver includes one of these headers, or uses one of these names."""

    includes: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    #: Names with which it does not apply.
    unless: tuple[str, ...] = ()
    cpu: Mapping[str, Any] = field(default_factory=dict)
    patch: Mapping[str, Any] = field(default_factory=dict)


class ShapeError(ValueError):
    def __init__(self, where: tuple[object, ...], cause: str) -> None:
        super().__init__(cause)
        #: The keys that lead to the fault.
        self.where = where


_Shape = TypeVar("_Shape", Cpu, Callback, Variant)
_WANTED = {bool: "true or false", int: "a number", str: "text", tuple: "a list of names"}


def cpu(keys: object, where: tuple[object, ...] = ("cpu",)) -> Cpu:
    return _build(Cpu, keys, where)


def callbacks(rows: Mapping[str, Any]) -> tuple[Callback, ...]:
    """Raises ShapeError, as do `cpu` and `variants`."""
    found = []
    for name, keys in rows.items():
        found.append(row := _build(Callback, keys, ("callbacks", name), name=str(name)))
        if row.kind not in KINDS:
            raise ShapeError(("callbacks", name), f"`kind` must be one of {', '.join(KINDS)}")
    return tuple(found)


def variants(rows: Mapping[str, Any]) -> dict[str, Variant]:
    found = {name: _build(Variant, keys, ("variants", name)) for name, keys in rows.items()}
    for name, variant in found.items():
        cpu(variant.cpu, ("variants", name, "cpu"))
    return found


def _build(shape: type[_Shape], keys: object, where: tuple[object, ...], **given: Any) -> _Shape:
    if not isinstance(keys, Mapping):
        raise ShapeError(where, f"`{where[-1]}` must be a mapping")
    blank, known = shape(), [one.name for one in fields(shape) if one.name not in given]
    for key, value in keys.items():
        if key not in known:
            cause = f"`{key}` is not a key of `{where[-1]}`; the nearest is"
            raise ShapeError((*where, key), f"{cause} `{closest(str(key), known)}`")
        wanted = type(getattr(blank, key))
        if wanted is str and type(value) is int:
            value = str(value)
        elif isinstance(value, list) and all(isinstance(one, str) for one in value):
            value = tuple(value)
        if type(value) is not wanted:
            raise ShapeError((*where, key), f"`{key}` must be {_WANTED.get(wanted, 'a mapping')}")
        given[key] = value
    return shape(**given)
