"""What is known, or only guessed, of threads beyond their automata. Grading reads it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

from pytest_liss.abstraction.passes import sections
from pytest_liss.abstraction.threads.tasks import Task


class Facts:
    def __init__(
        self, tasks: list[Task], guessed: Collection[str], trusting: Collection[str]
    ) -> None:
        #: The calls that nothing is known of, and the threads that external code may run.
        self.guessed = guessed
        self.tasks = tasks
        self.callers = {name: one.given_to for one in tasks if one.given_to for name in one.names}
        #: The entries that only other files call, and all that no thread starts.
        self.exported = {task.entry.function for task in tasks if task.entry.public}
        self.outer = {task.entry.function for task in tasks if not task.parent}
        #: For each atomic location, who writes it, and whether blindly: with a plain store, or
        #: because of what an earlier read found.
        self.atomic: defaultdict[str, set[tuple[str, bool]]] = defaultdict(set)
        for task, action in ((one, each) for one in tasks for each in one.graph.actions()):
            if sections.is_atomic(action):
                writers = task.names if action.verb != "read" else ()
                blind = action.verb == "write" or action.target in trusting
                self.atomic[action.target].update((one, blind) for one in writers)
