"""A thread that does nothing but try for a lock until it has it, waits for that lock."""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph

#: The verbs of a thread that only passes the time.
IDLING = ("branch", "yield", "back", "poll", "pause", "called", "enter", "leave")


def block(graph: Graph) -> None:
    tries = {at: one for at, one, _ in graph.labelled() if one.verb.startswith("trylock")}
    forks = [
        (fork, at)
        for fork, out in enumerate(graph.edges if tries else ())
        for action, at in out
        if not action and at in tries and len(out) > 1
    ]
    failing = {tries[at] for fork, at in forks if not _only_retries(graph, fork, tries[at])}
    spinning = [(fork, at) for fork, at in forks if tries[at] not in failing]
    for fork, at in spinning:
        graph.edges[fork] = []
        graph.connect(fork, [], at)
        tries[at].verb = tries[at].verb.removeprefix("try")
    for state in set(range(len(graph.edges))) - graph.reachable([0]) if spinning else ():
        graph.edges[state] = []


def _only_retries(graph: Graph, fork: int, attempt: Action) -> bool:
    idling = (*IDLING, "read")
    around = graph.reachable([fork], lambda one: one.verb in idling)
    onward = {one for at in around for one, _ in graph.edges[at] if one and one.verb not in idling}
    return onward == {attempt} and around.isdisjoint({1, *graph.parked})
