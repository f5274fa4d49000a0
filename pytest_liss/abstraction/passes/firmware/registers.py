"""Keeps only those accesses to peripheral registers that can lose an update.

A register is no variable: the hardware changes it too, so two reads may differ and two stores
need not overwrite each other. What preemption can add is a store between the read and the write
of a read-modify-write.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.memory.contents import Memory
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.firmware.sources import Sources


def keep_updates(draft: Draft) -> None:
    memory = draft.pointers.memory
    accesses = [
        one for one in draft.actions() if one.verb in ACCESSES and _is_register(one, memory)
    ]
    draft.machine.registers.update(one.target for one in accesses)
    sources = Sources(accesses)
    #: The reads of calls such as `sys_set_bit`, which go on to write.
    within = {(one.frame, one.span): one for one in accesses if one.verb == "read" and one.api}
    updating: set[Action] = set()
    for write in (one for one in accesses if one.verb != "read"):
        own = within.get((write.frame, write.span))
        if reads := [own] if own else sources.updated_by(write):
            updating.update(reads, [write])
    updated = {one.target for one in updating}
    stores = {one for one in accesses if one.verb != "read" and one.target in updated} - updating
    draft.keep_apart(stores, stores)
    idle = set(accesses) - updating - stores
    for graph in draft.graphs:
        graph.drop(lambda action, _: action in idle)


def _is_register(access: Action, memory: Memory) -> bool:
    if not access.targets:
        return access.target.startswith("register ")
    return all(_is_hardware(part, memory) for part in access.targets)


def _is_hardware(part: Reference, memory: Memory) -> bool:
    """It is at a fixed address, or named in capitals by a header that was not read."""
    object = part.object
    if object.name.startswith("*0x") or memory.is_macro(part.root):
        return True
    if object.kind == "outside":
        return any(field.name.isupper() for field in part.fields[-2:])
    return not object.declared and object.name.isupper()
