"""Locks, completions and work items that are made after a callback that needs them has started.

Making one is a write and using one is a read. For an object that is made in time, as nearly all
are, these would only lengthen every trace, so they are kept just for those that are not.
"""

from __future__ import annotations

from dataclasses import replace

from pytest_liss.abstraction.threads.framework import paths
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.framework.lifetimes import Lifetimes
from pytest_liss.program import ACQUIRES, Automaton, Op, Step


def keep_late(
    bodies: list[tuple[str, Automaton]], lifetimes: Lifetimes, catalogue: Catalogue
) -> list[tuple[str, Automaton]]:
    late: set[Step] = set()
    for entry, body in bodies:
        if flags := lifetimes.sets[entry]:
            edges = list(paths.edges(body))
            started = paths.after(body, (to for _, step, to in edges if step.target in flags))
            late.update(
                step
                for state, step, _ in edges
                if step.op is Op.WRITE and step.api in catalogue.constructors and state in started
            )
    objects = {step.target for step in late}

    def unwanted(step: Step, _: int) -> bool:
        if step.op is Op.WRITE and step.api in catalogue.constructors:
            return step not in late
        return step.op is Op.READ and step.api in catalogue.users and step.target not in objects

    return [(entry, _read_first(paths.without(body, unwanted), objects)) for entry, body in bodies]


def _read_first(body: Automaton, objects: set[str]) -> Automaton:
    """Puts a read of the lock or completion before each step that takes or completes it."""
    reads = {
        step: replace(step, op=Op.READ, shared=False, node=None)
        for step in body.steps()
        if step.target in objects and (step.op in ACQUIRES or step.op is Op.NOTIFY)
    }
    for out in body.edges[:]:
        for index, (step, to) in enumerate(out):
            if step in reads:
                out[index] = (reads[step], len(body.edges))
                body.edges.append([(step, to)])
    return body
