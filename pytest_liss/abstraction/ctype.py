"""C types, as far as locations and constants depend on them. Most of a driver's are unknown."""

from __future__ import annotations

import re
from dataclasses import dataclass, field


@dataclass(eq=False, slots=True)
class Type:
    #: `number`, `void`, `pointer`, `array`, `function`, `struct`, `union`, or `unknown`.
    kind: str
    name: str = ""
    #: What it points to, holds or returns.
    target: Type | None = None
    #: Of a struct or union whose definition was read. An unnamed member's key starts with `#`.
    members: dict[str, Type] | None = None
    #: The values that it holds on every platform.
    low: int = 0
    high: int = 127
    unsigned: bool = False
    atomic: bool = False
    #: A number that may hold an address.
    wide: bool = False
    #: How many locations it holds.
    weight: int = 1
    #: The parameters of a function that point to `const`, by position.
    constant: frozenset[int] = frozenset()
    #: Each run of adjacent bit-fields among its members.
    runs: tuple[frozenset[str], ...] = ()

    @property
    def record(self) -> bool:
        return self.kind in ("struct", "union")

    @property
    def element(self) -> Type:
        """Itself without array dimensions: an array with all its elements is one location."""
        while self.kind == "array" and self.target:
            self = self.target
        return self

    @property
    def pointee(self) -> Type:
        return self.target or UNKNOWN


def pointer(target: Type) -> Type:
    return Type("pointer", target=target, low=-(2**31), high=2**32 - 1)


def unit(type: Type) -> str:
    """Equal for two types that an index steps over alike. Empty if that is not known."""
    if type.kind == "number":
        return f"{type.high.bit_length() + 1 >> 3} {'long' in type.name or '64' in type.name}"
    return type.name if type.record else "" if type.kind == "unknown" else type.kind


def number(name: str) -> Type:
    """The arithmetic type that these keywords, or this well-known typedef, name."""
    unsigned = bool(re.match(r"_*(u|le|be|size_t|Tick)|.*unsigned", name, re.IGNORECASE))
    bits = 8 if re.search(r"char|8", name) else 16 if re.search(r"short|16", name) else 32
    low, high = (0, 2**bits - 1) if unsigned else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    low, wide = 0 if name == "char" else low, bool(re.search(r"long|ptr|size|32|64", name))
    return Type("number", name, low=low, high=high, unsigned=unsigned, wide=wide)


UNKNOWN = Type("unknown", low=-128)
VOID = Type("void", "void")
BOOL = Type("number", "bool", high=1, unsigned=True)
INT = number("int")
UNSIGNED = number("unsigned")

_KEYWORDS = frozenset({"char", "short", "int", "long", "signed", "unsigned", "float", "double"})
_NUMBERS = re.compile(
    r"(__)?([us]|le|be)(8|16|32|64)|u?_?int(_least|_fast)?(8|16|32|64|ptr|max)_t|s?size_t"
    r"|u_?(char|short|int|long)|U?BaseType_t|TickType_t"
)


def named(names: list[str]) -> Type:
    """The type of keywords, or of a typedef name whose definition was not read."""
    name = " ".join(names)
    if name in ("_Bool", "bool"):
        return BOOL
    if name == "void":
        return VOID
    if _KEYWORDS.intersection(names) or _NUMBERS.fullmatch(name):
        return number(name)
    atomic = name.startswith("atomic_") and not name.endswith("_t")
    return Type("unknown", name, low=-128, atomic=atomic)


@dataclass(eq=False, slots=True)
class Field:
    """A member of a struct. There is one object for each, whichever file declares it."""

    #: Empty where the type that holds it is not known.
    struct: str
    name: str
    type: Type
    #: The definition of the struct was not read.
    foreign: bool
    #: It stands for a whole union, so its parts are not told apart.
    whole: bool = False
    #: The other bit-fields of its run.
    beside: frozenset[str] = frozenset()


@dataclass
class Fields:
    _known: dict[tuple[str, str], Field] = field(default_factory=dict)

    def path(self, holder: Type, name: str) -> tuple[list[Field], Type]:
        """The fields that `.name` passes through, which is several in an unnamed struct."""
        members = holder.members or {}
        if name in members or not members:
            found = members.get(name, UNKNOWN)
            return [self.get(holder, name)], found
        for key, inner in members.items():
            if key.startswith("#") and _holds(inner, name):
                rest, found = self.path(inner, name)
                return [self.get(holder, key), *rest], found
        return [self.get(holder, name)], UNKNOWN

    def get(self, holder: Type, name: str) -> Field:
        struct = holder.name if holder.record or holder.kind == "unknown" else ""
        whole = holder.kind == "union"
        key = (struct, "" if whole else name)
        if key not in self._known:
            inner = UNKNOWN if whole else (holder.members or {}).get(name, UNKNOWN)
            run = next((one for one in holder.runs if name in one), frozenset())
            self._known[key] = Field(*key, inner, holder.members is None, whole, run - {name})
        return self._known[key]

    def of(self, holder: Type) -> list[Field]:
        """The fields of a struct whose definition was read. A union has just one."""
        return list(dict.fromkeys(self.get(holder, name) for name in holder.members or ()))


def _holds(holder: Type, name: str) -> bool:
    members = holder.members or {}
    unnamed = (inner for key, inner in members.items() if key.startswith("#"))
    return name in members or any(_holds(inner, name) for inner in unnamed)
