"""Finds the loops that cannot be left and those that poll, and lets them yield."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.graphs import closure

_WRITES = ("write", "update")


def park_endless(graph: Graph) -> None:
    """A loop that cannot be left yields on its back edge, and the thread may stay there."""
    backs = [action for action in graph.actions() if action.verb == "back"]
    _park(graph, {back for back in backs if _is_closed(back)})
    # Others cannot be left because of what is known of a local, or because a goto makes them.
    while backs:
        completing = graph.completing()
        stuck = {
            action: target
            for _, action, target in graph.labelled()
            if action.verb == "back" and target not in completing
        }
        last = max(stuck, key=Action.position, default=None)  # an outer loop ends last
        if last is None:
            break
        _park(graph, {last}, completing)


def open_endless(draft: Draft) -> None:
    """In firmware, set-up is over where the main loop is entered, so that is a switch point too."""
    for task in draft.tasks.all:
        graph = task.graph
        for head in {to for state in graph.parked for _, to in graph.edges[state]}:
            inside, entrance = graph.reachable([head]), graph.state()
            for source in set(range(entrance)) - inside:
                out = graph.edges[source]
                out[:] = [(action, entrance if to == head else to) for action, to in out]
            graph.connect(entrance, [task.action("yield", "")], head)


def _park(graph: Graph, backs: set[Action], completing: Iterable[int] = ()) -> None:
    for source, action, target in graph.labelled() if backs else ():
        if action in backs and target not in completing:
            graph.parked.add(parked := graph.state())
            graph.edges[source].remove((action, target))
            graph.connect(source, [action], parked)
            graph.connect(parked, [], target)
    for back in backs:
        back.verb = "yield"


def _loop(back: Action) -> ir.Loop:
    return back.frame.context.function.loops[back.node]


def _is_closed(back: Action) -> bool:
    """Whether no path from the loop's head leaves its text."""
    loop, function = _loop(back), back.frame.context.function
    head = function.nodes[loop.first]
    reached = closure([head], lambda node: node.next if loop.holds(node, function) else ())
    return all(loop.holds(node, function) for node in reached)


def mark_polling(draft: Draft) -> None:
    """Marks the exit tests that wait for another thread. In real code, such a loop yields."""
    graphs, named, yields = draft.graphs, draft.named, draft.profile.real_code
    repeated = {task.graph for task in draft.tasks.all if task.entry.instances > 1}
    actions = [graph.actions() for graph in graphs]
    writers: dict[str, set[Graph]] = defaultdict(set)
    for graph, some in zip(graphs, actions, strict=True):
        for one in some:
            if one.verb in _WRITES:
                writers[one.target].add(graph)
    for graph, some in zip(graphs, actions, strict=True):
        read = {one.target for one in some} & writers.keys()
        written = {name for name in read if writers[name] != {graph} or graph in repeated}
        waiting = [back for back in some if back.verb == "back" and _polls(back, named, written)]
        starts: dict[Action, list[int]] = defaultdict(list)
        for _, action, target in graph.labelled() if waiting and yields else ():
            starts[action].append(target)
        for back in waiting if yields else ():
            if _can_spin(graph, back, starts[back]):
                back.verb = "yield"


def _can_spin(graph: Graph, back: Action, starts: list[int]) -> bool:
    """Whether the loop has a way round with no yield on it."""
    loop = _loop(back)

    def passes(action: Action) -> bool:
        node = action.node
        for frame in action.frame.outwards():
            if frame is back.frame:
                return action.verb != "yield" and loop.holds(node, frame.context.function)
            node = frame.call or node
        return False

    around = graph.reachable(starts, passes)
    return any(action is back for state in around for action, _ in graph.edges[state])


def _polls(back: Action, named: dict[Action, list[Action]], written: set[str]) -> bool:
    frame, loop = back.frame, _loop(back)
    nodes = frame.context.function.nodes[loop.first : loop.last]

    def actions(some: list[ir.Node]) -> list[Action]:
        return [one for action in frame.inside(some) for one in named.get(action, [action])]

    writes = [action for action in actions(nodes) if action.verb in _WRITES]
    waiting: list[Action] = []
    counted = False
    for test in _exit_tests(frame, loop, nodes):
        sources, varies = _sources(test, nodes)
        inputs = actions(sources)
        own = Counter(one.target for one in writes if one.verb != "update" or one not in inputs)
        reads = [one for one in inputs if one.verb in ("read", "update")]
        if varies or any(own[one.target] for one in reads):
            counted = True
        elif any(one.verb == "poll" for one in inputs) or any(
            one.target in written for one in reads
        ):
            waiting += inputs + actions([test])
    if counted and any(action not in waiting for action in writes):
        return False  # it does a bounded piece of work, and may stop early
    for action in waiting:
        action.polling = action.verb in ("read", "update", "branch") and not counted
    return bool(waiting)


def _exit_tests(frame: Frame, loop: ir.Loop, nodes: list[ir.Node]) -> list[ir.Branch]:
    """The branches with one way that can come back round, and one that cannot."""
    before: dict[ir.Node, list[ir.Node]] = {}
    for node in nodes:
        for following in node.next:
            before.setdefault(following, []).append(node)
    back: ir.Node = loop.back
    returning = set(closure([back], lambda one: () if one is nodes[0] else before.get(one, ())))
    return [
        node
        for node in nodes
        if isinstance(node, ir.Branch) and node in returning and node in frame.actions
        if not returning.issuperset(node.next)
    ]


def _sources(test: ir.Branch, nodes: list[ir.Node]) -> tuple[list[ir.Node], bool]:
    """The reads and calls in the loop that the test depends on, and whether a counter does."""
    setters: dict[ir.Value, list[ir.Assign | ir.Invoke]] = {}
    for node in nodes:
        if isinstance(node, ir.Assign | ir.Invoke):
            setters.setdefault(
                node.register if isinstance(node, ir.Assign) else node.result, []
            ).append(node)
    sources: list[ir.Node] = []
    varies, seen = False, set()
    work: list[tuple[ir.Value, tuple[ir.Value, ...]]] = [(test.value, ())]
    while work:
        value, through = work.pop()
        for part in ir.operands(value):
            varies |= part in through or (isinstance(part, ir.Calculation) and part.op == "next")
            if (
                isinstance(part, ir.Load)
                and part.access
                and nodes[0].index <= part.access.index <= nodes[-1].index
            ):
                sources.append(part.access)
            if part in seen:
                continue
            seen.add(part)
            for setter in setters.get(part, ()):
                if isinstance(setter, ir.Invoke):
                    sources.append(setter)
                given = setter.arguments if isinstance(setter, ir.Invoke) else [setter.value]
                work += [(one, (*through, part)) for one in given]
    return sources, varies
