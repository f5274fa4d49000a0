"""`Reference`: an object, or a part of one that a path of fields leads to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pytest_liss.abstraction.ctype import Field, Fields, Type
from pytest_liss.abstraction.ir import Object

_DEEPEST = 8  # fields in a path through types that are not known, which a loop could lengthen


class Reference:
    """There is one for each part, so they compare by identity."""

    __slots__ = ("_children", "fields", "object", "parent", "root", "type")

    def __init__(self, object: Object, parent: Reference | None = None, field: Field | None = None):
        self.object = object
        self.parent = parent
        self.root: Reference = parent.root if parent else self
        self.fields: tuple[Field, ...] = (*parent.fields, field) if parent and field else ()
        self.type: Type = field.type if field else object.type
        self._children: dict[Field, Reference] = {}

    def child(self, field: Field) -> Reference:
        if field not in self._children:
            self._children[field] = Reference(self.object, self, field)
        return self._children[field]

    def outwards(self) -> Iterator[Reference]:
        """Itself, and then each part that holds it."""
        part: Reference | None = self
        while part:
            yield part
            part = part.parent

    def member(self, field: Field, fields: Fields) -> Reference | None:
        """`&self->field`, or None if no struct with that field lies here.

        A cast may have moved the pointer out to a struct that holds this part, as `container_of`
        does, or in to a first member.
        """
        for part in self.outwards():
            if field.struct and part.type.element.name == field.struct:
                return part.child(field)
        if self.fields and self.fields[-1].whole:
            return self
        inner = self
        while inner.type.element.members and len(inner.fields) < _DEEPEST:
            inner = inner.child(fields.of(inner.type.element)[0])
            if inner.type.element.name == field.struct:
                return inner.child(field)
        untyped = self.object.kind in ("heap", "outside")
        if untyped and field.struct and self.fields and self.fields[0].struct == field.struct:
            return self.root.child(field)
        vague = self.type.element.kind == "unknown" and (field.foreign or not self.fields)
        vague |= self.type.kind == "array" and self.type.element.kind == "number" and field.foreign
        if vague or (not field.struct and self.type.element.members is None):
            return self.child(field) if len(self.fields) < _DEEPEST else self
        return self.root.child(field) if untyped else None

    def within(self, root: Reference) -> Reference:
        """The same part of another object."""
        for field in self.fields:
            root = root.child(field)
        return root


class Location(NamedTuple):
    """What a location's name stands for."""

    #: `variable`; `field`, of a struct that the driver defines; `foreign field`, of one that it
    #: does not; `guessed field`, of an unknown type; `memory`; `interface`; or `register`.
    kind: str
    struct: str = ""
    field: str = ""
