"""Finds the list that an entry is on, since unlinking it writes its neighbours.

A list goes by its head: whoever walks it reads the head, and whoever changes it writes the head. A
call such as `list_del` names only the entry. Its list is the one that the thread last found it on,
or put it on. Failing that, it is any list that holds entries by that field. Of several, those that
are used under a lock which the thread holds are the ones meant.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.graphs import Lazy, closure
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

_Source = tuple[Frame, ir.Value]
_Locks = frozenset[object]


def find_heads(draft: Draft) -> None:
    lists = _Lists(draft)
    for graph in draft.graphs:
        lists.resolve(graph)


class _Lists:
    def __init__(self, draft: Draft) -> None:
        self._pointers = draft.pointers
        self._held: dict[Action, _Locks] = {}
        #: For each link field, the heads of its lists, with the locks that they are used under.
        self._heads: defaultdict[object, dict[Reference, _Locks]] = defaultdict(dict)
        for graph in draft.graphs:
            links = [one for one in graph.actions() if one.verb in ("link", "relink")]
            self._held |= graph.before(_holding) if links else {}
            for link in links:
                for field in self._fields(link):
                    self._add(field, link)

    def _add(self, field: object, link: Action) -> None:
        heads = self._heads[field]
        for head in map(self._pointers.memory.age, link.targets):
            if _kind(head) is not field and head.object.kind != "local":
                heads[head] = heads.get(head, frozenset()) | self._held[link]

    def resolve(self, graph: Graph) -> None:
        entries = {one: _entry(one) for one in graph.actions() if one.verb in ("link", "relink")}

        unlinked = {it for one in entries if one.verb == "relink" for it in entries[one]}
        telling = [one for one in entries if one.verb == "link" and entries[one] & unlinked]
        ousts = Lazy[Action, set[Action]](
            lambda new: {one for one in telling if not entries[one].isdisjoint(entries[new])}
        )

        def step(action: Action, links: frozenset[Action]) -> frozenset[Action]:
            if action.verb != "link":
                return links
            return links - ousts[action] | ousts[action] & {action}

        unlinks = any(one.verb == "relink" for one in entries)
        before = graph.before(step) if unlinks else {}

        def ways(action: Action) -> Ways | None:
            if action.verb != "relink":
                return [[]] if action.verb == "link" else None
            fields = self._fields(action)
            seen = [
                one
                for one in before[action]
                if entries[one] & entries[action]
                and not (fields and self._fields(one) and fields.isdisjoint(self._fields(one)))
            ]
            heads = {head for one in seen for head in one.targets if _kind(head) not in fields}
            write = action.like("write", "")
            write.targets = frozenset(heads or self._likely(action))
            return [[write] * bool(write.targets)]

        graph.rewrite(ways)

    def _likely(self, relink: Action) -> list[Reference]:
        heads = [pair for field in self._fields(relink) for pair in self._heads[field].items()]
        guarded = [head for head, locks in heads if locks & self._held[relink]]
        return guarded or [head for head, _ in heads]

    def _fields(self, action: Action) -> set[object]:
        parts = (self._pointers.targets(one, action.frame.context, True) for one in _given(action))
        return {_kind(part) for targets in parts for part in targets if part.fields}


def _kind(part: Reference) -> object:
    """Equal for one field of all structs of a type, and for one variable."""
    return part.fields[-1] if part.fields else part.object


def _holding(action: Action, held: _Locks) -> _Locks:
    if action.verb in LOCKING:
        return held.union(map(_kind, action.targets))
    return held.difference(map(_kind, action.targets)) if action.verb in UNLOCKING else held


def _given(action: Action) -> list[ir.Value]:
    assert isinstance(action.node, ir.Effect)
    return [one for one in action.node.more if isinstance(one, ir.Value)]


def _entry(action: Action) -> frozenset[object]:
    """The variables and loads that hold the entry. One that is not given is read from the head."""
    assert isinstance(action.node, ir.Effect)
    found = closure([(action.frame, one) for one in _given(action)], _copied_from)
    if not found:
        return frozenset([(action.frame, action.node.operand, "load")])
    return frozenset(
        (frame, value.address, "load")
        if isinstance(value, ir.Load)
        else value.object
        if isinstance(value, ir.Address)
        else (frame, value)
        for frame, value in found
        if isinstance(value, ir.Load | ir.Address | ir.Register)
    )


def _copied_from(source: _Source) -> list[_Source]:
    frame, value = source
    if isinstance(value, ir.Member):
        return [(frame, value.base)]
    if isinstance(value, ir.Calculation):
        return [(frame, value.left)] if value.op in ir.POINTING else []
    return frame.copied_from(value) if isinstance(value, ir.Register) else []
