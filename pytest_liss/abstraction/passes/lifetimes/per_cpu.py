"""Each CPU has its own copy of per-CPU data, so two accesses meet only if one interrupts the other.

A softirq interrupts a task, and a handler interrupts both. Code that has switched a level off is as
safe as code that runs at it. A function is taken to have done so if it, or a caller, does anywhere.
"""

from __future__ import annotations

from collections import defaultdict

from pycparser import c_ast

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses, Origin
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.framework.handovers import arguments
from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import closure

_LEVELS = {"task": 0, "atomic": 1, "softirq": 1, "interrupt": 2}
_PREEMPTIBLE = -1


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    assert draft.plan.framework

    calls = draft.plan.framework.references.calls_by_name
    copies = {
        draft.library.result_of(one) for _, one in calls if one.name.name in catalogue.per_cpu
    }
    remote: set[ir.Object | None] = set()
    for function, call in calls:
        if call.name.name in catalogue.any_cpu:
            definition = draft.plan.framework.references.functions.get(function)
            is_own = any(_is_this_cpu(one, definition, catalogue) for one in arguments(call)[-1:])
            (copies if is_own else remote).add(draft.library.result_of(call))

    def is_another_cpus(origin: Origin) -> bool:
        return isinstance(origin[1], ir.Address) and origin[1].object in remote

    def is_this_cpus(origin: Origin) -> bool:
        return isinstance(origin[1], ir.Address) and origin[1].object in copies

    own = [one for one in accesses.to if accesses.all_to(one, is_this_cpus)]
    theirs = [one for one in accesses.to if remote and accesses.all_to(one, is_another_cpus)]
    changed = {(one.frame, one.target) for one in theirs if one.verb != "read"}
    sums = [one for one in theirs if (one.frame, one.target) not in changed and one.loops()]
    if accesses.separate(sums, own):
        draft.bounded.append("a sum over the copies of all CPUs taken to be approximate")
    switched_off: defaultdict[str, list[int]] = defaultdict(list)
    for function, call in calls if own else ():
        switched_off[function] += [
            _LEVELS[context]
            for context, calls in catalogue.keeps_out.items()
            if call.name.name in calls
        ]
    #: By the level that an access runs at, and the highest that it keeps out.
    classes: defaultdict[tuple[int, int], list[Action]] = defaultdict(list)
    for action in own:
        level = _LEVELS[accesses.task[action].entry.role.context]
        masks = [one for frame in action.frame.outwards() for one in switched_off[frame.name]]
        classes[level, max([level or _PREEMPTIBLE, *masks])].append(action)
    for (level, mask), ones in classes.items():
        for (other_level, other_mask), others in classes.items():
            if level <= other_mask and other_level <= mask:
                accesses.separate(ones, others)


def _is_this_cpu(number: Node, function: Node, catalogue: Catalogue) -> bool:
    """Whether it is a call that gives this CPU, or a local that only such calls set."""
    if isinstance(number, c_ast.FuncCall):
        return getattr(number.name, "name", "") in catalogue.this_cpu
    if not isinstance(number, c_ast.ID) or not function:
        return False
    given = []
    for node in closure([function], lambda one: [child for _, child in one.children()]):
        if isinstance(node, c_ast.Decl) and node.name == number.name and node.init:
            given.append(node.init)
        elif isinstance(node, c_ast.Assignment) and getattr(node.lvalue, "name", "") == number.name:
            given.append(node.rvalue)
    return bool(given) and all(_is_this_cpu(one, None, catalogue) for one in given)
