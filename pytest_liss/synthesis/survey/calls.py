"""What a call into other code may do to the thread that holds a lock around it."""

from __future__ import annotations

import re
from enum import IntEnum
from functools import cached_property

from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles import Profile
from pytest_liss.profiles.meaning import UNLOCKING, verbs
from pytest_liss.synthesis.survey.lock_kinds import Idiom, matches
from pytest_liss.synthesis.text.functions import Outline, callee, mentioned, squeezed

_WAITING = {"yield", "wait", "wait_not", "wait_reset", "take", "until", "meet", "join", "expire"}


class Conduct(IntEnum):
    """From what any lock can be held around, to what none can."""

    QUICK = 0
    #: It leaves the driver alone, but is not known never to sleep.
    UNPROVED = 1
    SLEEPS = 2
    BLOCKS = 3
    UNKNOWN = 4
    CALLS_BACK = 5


def call_name(call: Node) -> str:
    return callee(call) or squeezed(call.name.coord.text)


class Callees:
    def __init__(self, profile: Profile, idiom: Idiom, outline: Outline) -> None:
        self._profile = profile
        self._idiom = idiom
        self._outline = outline

    def is_external(self, node: Node) -> bool:
        """Whether the node is a call of code that the driver does not hold."""
        name = callee(node)
        scoped = name == "" and callee(node.name) == "guard"
        return not (name is None or name == "guard" or scoped or name in self._outline.named)

    def conduct(self, call: Node) -> Conduct:
        calls, name = self._idiom.calls, callee(call) or ""
        given = mentioned(call.args) if call.args else set()
        if any(matches(word, calls.sleeping_flags) for word in given):
            return max(Conduct.SLEEPS, self._by_name(name))
        facts = self._profile.facts.call(name)
        learned = facts and facts.sleeps == "by_flags" and self._by_name(name) is Conduct.UNPROVED
        if matches(name, calls.by_flags) or (learned and facts and facts.plain):
            atomic = any(matches(word, calls.atomic_flags) for word in given)
            return Conduct.QUICK if atomic else Conduct.SLEEPS
        if matches(name, calls.blocks):
            return Conduct.UNPROVED if given.intersection(calls.prompt_with) else Conduct.BLOCKS
        return self._by_name(name)

    def _by_name(self, name: str) -> Conduct:
        calls = self._idiom.calls
        meaning = self._profile.api.meaning(name) if name else None
        does = verbs(meaning or ())
        if matches(name, calls.quick):
            return Conduct.QUICK
        if matches(name, calls.sleeps):
            return Conduct.SLEEPS
        provided = [words for glob, words in calls.services.items() if matches(name, [glob])]
        if provided and all(self._words.isdisjoint(words.split()) for words in provided):
            return Conduct.UNPROVED
        if provided or matches(name, calls.never):
            return Conduct.CALLS_BACK
        if (kind := self._idiom.kind_of(name)) and name != kind.guard:
            return Conduct.QUICK if kind.level else Conduct.SLEEPS
        if does & _WAITING and not does & UNLOCKING:
            return Conduct.BLOCKS
        facts = self._profile.facts.call(name)
        if facts and facts.calls_back is False:
            # One that takes a lock may need interrupts on, or be forbidden under a raw spinlock.
            if facts.sleeps == "never" and facts.plain:
                return Conduct.QUICK
            return Conduct.SLEEPS if facts.sleeps == "may" and not meaning else Conduct.UNPROVED
        # A macro in capitals may sleep, as one for a register may, but it has no callbacks.
        known = meaning or name.isupper() or calls.trust_unknown
        return Conduct.UNPROVED if known else Conduct.UNKNOWN

    @cached_property
    def _words(self) -> set[str]:
        code = (self._outline.code(file.source) for file in self._outline.unit.files)
        return set(re.findall(r"\w+", " ".join(code)))
