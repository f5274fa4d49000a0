"""When a callback of firmware can first run: after set-up, and after any call that starts it.

Both are flags. Where a start may be out of sight, the callback waits for none.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import Sync
from pytest_liss.abstraction.threads.entry import Entry, Globs
from pytest_liss.abstraction.threads.framework.handovers import arguments, handle
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import Op


class Starts:
    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self._entries = [(one, Globs(one.row.starts)) for one in entries.values() if one.row.name]
        #: For each callback, the entries that start it, each with the call that does so.
        self.starters: defaultdict[str, dict[str, str]] = defaultdict(dict)

    def effects(self, name: str, call: Node, caller: str, given: set[str]) -> Iterator[Sync]:
        for entry in self._started(name, call):
            if entry.function != caller:
                self.starters[entry.function].setdefault(caller, name)
                yield Sync(Op.NOTIFY, _flag(entry))

    def _started(self, name: str, call: Node) -> list[Entry]:
        """Those that the call names. If it names none, it may be any that such a call starts."""
        alike = [entry for entry, starts in self._entries if name in starts]
        given = set(map(handle, arguments(call))) if alike else set()
        named = [entry for entry in alike if not entry.handles or entry.handles & given]
        return (named or alike) + [
            entry
            for entry, starts in self._entries
            if not starts and any(one is call for one in entry.registrations)
        ]

    def settle(self, tasks: list[Task], unreached: Iterable[ir.Function]) -> None:
        """Tells each callback what it awaits, and removes the steps that nothing does."""
        unseen = {
            entry.function
            for function in unreached
            for node in function.nodes
            if isinstance(node, ir.Effect) and node.verb == "called"
            for entry in self._started(node.api, node.syntax)
        }
        entries = {task.entry.function: task.entry for task in tasks}
        setups = [entry for entry in entries.values() if entry.row.kind == "setup"]
        idle = set()
        for entry, _ in self._entries:
            starters = [entries[name] for name in self.starters[entry.function] if name in entries]
            if not starters or entry.function in unseen or any(one.recurs for one in starters):
                idle.add(_flag(entry))
                continue
            entry.awaits.append(_flag(entry))
            for starter in (one for one in starters if one.may_have_run):
                starter.sets.append(_flag(entry))
        for setup in setups:
            setup.sets.append(ended := f"the end of {setup.function}")
            setup.holds += ("the boot",) * (len(setups) > 1)
            for task in tasks:
                early = setup.function in self.starters[task.entry.function]
                if task.entry not in setups and not (early and task.is_handler):
                    task.entry.awaits.append(ended)
        for task in tasks:
            task.graph.drop(lambda action, _: action.implicit and action.target in idle)


def _flag(entry: Entry) -> str:
    return f"{entry.function} is started"
