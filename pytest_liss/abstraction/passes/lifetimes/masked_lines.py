"""An interrupt that the driver has masked in its device does not fire until it is unmasked.

What a register does is not known, so this is an assumption. It is made when the line is not shared,
and every path to the request has written a register with 0, or masked interrupts by its name. The
handler then starts at the write that undoes that, and not at the request.
"""

from __future__ import annotations

import re

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes.origins import surely
from pytest_liss.abstraction.threads.framework import Framework, flags
from pytest_liss.abstraction.threads.tasks import Task

#: Stands for all the registers whose names speak of interrupts.
_BY_NAME = ""


def start_at_unmasking(draft: Draft) -> None:
    framework = draft.plan.framework
    assert framework
    for task in draft.tasks.all:
        for request in [one for one in task.graph.actions() if _is_request(one, draft, task)]:
            if _postpone(task, request, framework):
                place = f"{request.api}() at line {request.span.line}"
                draft.bounded.append(f"the interrupt of {place} stays masked until it is unmasked")


def _is_request(action: Action, draft: Draft, task: Task) -> bool:
    """Whether it starts the handler of a line that is the device's own."""
    framework, call = draft.plan.framework, getattr(action.node, "syntax", None)
    assert framework
    return (
        action.verb == "notify"
        and any(
            group.family.dormant and action.target == group.flag(task.entry.function)
            for group in draft.plan.lifetimes.groups.values()
        )
        and not flags.may_pass(
            framework.references, action.frame.name, call, framework.catalogue.shared_lines
        )
    )


def _postpone(task: Task, request: Action, framework: Framework) -> bool:
    graph, catalogue = task.graph, framework.catalogue
    writes = {
        one: _words(one)
        for one in graph.actions()
        if one.verb == "write" and one.target.startswith("register ")
    }
    named = {one for one, words in writes.items() if words in catalogue.interrupt_words}

    def masks(write: Action) -> bool:
        value = write.node.more[-1] if isinstance(write.node, ir.Effect) and write.node.more else ""
        known = write.frame.constant(value) if isinstance(value, ir.Value) else None
        return (known == 0) != (write in named and writes[write] in catalogue.masking_words)

    def step(action: Action, masked: frozenset[str]) -> frozenset[str]:
        if action not in writes:
            return masked
        if masks(action):
            return masked | {action.target, *[_BY_NAME] * (action in named)}
        undoes = action.target in masked or writes[action] in catalogue.enabling_words
        return (
            masked - {action.target, _BY_NAME}
            if undoes and action in named
            else masked - {action.target}
        )

    masked = surely(graph, frozenset(), step).get(request, frozenset())
    later = graph.reachable(to for _, action, to in graph.labelled() if action is request)
    undoing = {
        action
        for state, action, _ in graph.labelled()
        if state in later and action in writes and step(action, masked) < masked
        if action in named or _BY_NAME not in masked
    }
    if not undoing and _BY_NAME not in masked:
        return False

    def ways(action: Action) -> Ways | None:
        if action in undoing:
            return [[action, action.like("notify", request.target, implicit=True)]]
        return [[]] if action is request else None

    graph.rewrite(ways)
    return True


def _words(write: Action) -> str:
    """The words of its text and of the call that leads to it, in lower case and between `_`."""
    text = " ".join([write.span.text, *(call.span.text for call in write.frame.calls[-1:])])
    return f"_{'_'.join(re.findall(r'[a-z]+', text.lower()))}_"
