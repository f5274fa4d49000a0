"""`Draft`: what the passes read and rewrite."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.memory.pointers import Pointers
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.abstraction.passes.location_names import Locations
from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.abstraction.threads.firmware.given import Given
from pytest_liss.abstraction.threads.firmware.machine import Machine
from pytest_liss.abstraction.threads.plan import Plan
from pytest_liss.abstraction.threads.tasks import Task, Tasks
from pytest_liss.abstraction.values.cells import Cells
from pytest_liss.abstraction.values.reading import Reader
from pytest_liss.abstraction.values.steps import StepValues
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Profile
from pytest_liss.profiles.meaning import Meaning, verbs
from pytest_liss.program import Part
from pytest_liss.settings import Settings

if TYPE_CHECKING:
    from pytest_liss.abstraction.identity.questions import Questions


@dataclass(kw_only=True)
class Draft:
    """Every thread's graph, with what the earlier parts found out."""

    unit: Unit
    settings: Settings
    profile: Profile
    library: Library
    pointers: Pointers
    plan: Plan
    tasks: Tasks
    #: The driver's functions that no thread calls.
    unreached: list[Object]
    #: What is written by accesses that are left out.
    unseen: set[Reference]
    #: The bounds that passes have applied, each as a phrase.
    bounded: list[str] = field(default_factory=list)
    #: The actions that each access became when it was named, where that is not just itself.
    named: dict[Action, list[Action]] = field(default_factory=dict)
    #: The writes to each location, as they were then.
    written: dict[str, list[Action]] = field(default_factory=dict)
    #: The names that stand for several locks.
    several: set[str] = field(default_factory=set)
    #: The sites of allocation that make more than one object.
    repeated: set[Object] = field(default_factory=set)
    #: The atomic locations that some thread tests, and then updates without a second look.
    trusting: set[str] = field(default_factory=set)
    #: The locks that are variables of the driver's.
    hand_made: set[str] = field(default_factory=set)
    #: The locations of those that are waited for. A run does not show what they hold.
    spun: set[str] = field(default_factory=set)

    @property
    def switch(self) -> str:
        return self.settings.switch or self.profile.switch

    @property
    def graphs(self) -> list[Graph]:
        return [task.graph for task in self.tasks.all]

    def actions(self) -> list[Action]:
        return [action for graph in self.graphs for action in graph.actions()]

    @staticmethod
    def keep_apart(ones: Iterable[Action], others: Iterable[Action]) -> None:
        """No access of the first kind is to conflict with one of the second."""
        ours, theirs = Part(), Part()
        ours.apart.add(theirs)
        theirs.apart.add(ours)
        for actions, part in (ones, ours), (others, theirs):
            joined: dict[frozenset[Part], frozenset[Part]] = {}
            for action in actions:
                if action.parts not in joined:
                    joined[action.parts] = action.parts | {part}
                action.parts = joined[action.parts]

    def meaning(self, action: Action) -> Meaning:
        """Of the call that it is part of."""
        return (self.library.vocabulary.meaning(action.api) if action.api else None) or ()

    def verbs(self, action: Action) -> set[str]:
        return verbs(self.meaning(action))

    def repeats(self, task: Task) -> bool:
        """Whether it stands for more runs of its function than the one that it makes."""
        if self.plan.framework:
            return task.entry.role.phase not in SETUP
        if not task.origin or not task.parent:
            return task.entry.public
        rounds = [loop.trips for loop in task.origin.loops()]
        return rounds not in ([], [task.siblings]) or self.repeats(task.parent)

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.values)

    @cached_property
    def cells(self) -> Cells:
        often = (one for one in self.tasks.all if self.repeats(one) or one.entry.instances > 1)
        repeated = [action for task in often for action in task.graph.actions()]
        library, framework = self.library, bool(self.plan.framework)
        functions = [*library.initialisers, *map(library.function, library.own())]
        code = functions, [library.function(one) for one in self.unreached]
        return Cells(
            self.pointers, *code, self.unseen, self.written, self.actions(), repeated, framework
        )

    def step_values(self, closed: bool) -> StepValues:
        """The program is `closed` if it calls nothing that may be in another of its files."""

        def crowds(task: Task) -> bool:
            return self.repeats(task) and (task.entry.instances > 1 or bool(task.origin))

        unpublished = (action for action, named in self.named.items() if not named)
        zeroing = filter(self._zeroes, [*self.actions(), *self.named])
        return StepValues(
            self.reader, self.cells, self.tasks.all, crowds, unpublished, zeroing, self.spun, closed
        )

    def _zeroes(self, action: Action) -> bool:
        if action.verb not in ("alloc", "write") or "zeroed" not in self.verbs(action):
            return False
        nodes = action.frame.context.function.nodes[action.node.index :]
        calls = (one.more for one in nodes if isinstance(one, ir.Effect) and one.verb == "called")
        given = next(calls, ())
        filler = given[1] if action.verb == "write" and given[2:] else None
        return not isinstance(filler, ir.Value) or action.frame.constant(filler) == 0

    @cached_property
    def written_elsewhere(self) -> set[Object]:
        """What external code was handed, and what the functions that no thread calls may write."""
        return self.pointers.memory.handed | {
            part.object
            for function in map(self.library.function, self.unreached)
            for node in function.nodes
            if isinstance(node, ir.Effect)
            and node.verb != "read"
            and isinstance(node.operand, ir.Value)
            for part in ir.operands(node.operand)
            if isinstance(part, ir.Address)
        }

    @cached_property
    def machine(self) -> Machine:
        unreached = [self.library.function(one) for one in self.unreached]
        given = Given(self.unit, self.library, self.profile, self.settings)
        return Machine(self.tasks.all, unreached, self.plan.starts, given)

    @cached_property
    def values(self) -> Values:
        unreached = [self.library.function(one) for one in self.unreached]
        return Values(self.pointers, self.tasks.all, self.library.initialisers, unreached)

    @cached_property
    def questions(self) -> Questions:
        from pytest_liss.abstraction.identity.questions import Questions

        most = limits.TERMS_WHEN_LARGE if self.tasks.are_large else limits.ADDRESS_TERMS
        return Questions(self.values, self.tasks.all, most)

    @cached_property
    def locations(self) -> Locations:
        return Locations(self.pointers, self.profile, self.settings.ignore, self.actions())
