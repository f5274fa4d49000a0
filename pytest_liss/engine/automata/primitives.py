"""Locks and flags as bits of one integer, and what each operation does to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from pytest_liss.graphs import bits
from pytest_liss.program import ACQUIRES, FLAG_OPS, LOCK_OPS, WAITS, Op, Program, Step


class Sync(NamedTuple):
    """A synchronisation step, apart from its place.

    `pre` and `coop` are the primitive's bit under each scheduler, or 0 where the step does nothing.
    A lock's own bit says that it is held outright, and the next one up that it is held for reading.
    """

    op: Op
    pre: int
    coop: int


YIELD = Sync(Op.YIELD, 0, 0)
#: The thread ends. Like a yield it lets the others run.
END = Sync(Op.YIELD, 1, 1)
#: It takes a lock that it holds. Runs go on, but a real one would stop here.
RELOCK = Sync(Op.LOCK, 0, 0)
#: The thread stays in front of a wait for the rest of the run.
STAY = Sync(Op.YIELD, 2, 2)


class Effect(NamedTuple):
    """A step can be taken when all of `need` is set and all of `bar` is clear."""

    need: int = 0
    bar: int = 0
    sets: int = 0
    clears: int = 0
    #: The cooperative scheduler may switch when it cannot be taken.
    blocks: bool = False
    #: The cooperative scheduler may switch after it.
    yields: bool = False


NOTHING = Effect()


class Primitives:
    def __init__(self, program: Program) -> None:
        self.names: dict[int, str] = {}
        #: The own bit of each flag, and of each lock.
        self.flags = self.locks = 0
        #: Those that the cooperative scheduler is taken to ignore, as their finding is reported.
        self.waived = 0
        self._bits: dict[tuple[bool, str], int] = {}
        uses: dict[object, tuple[int, int]] = {}
        for thread in program.threads:
            if thread.automaton not in uses:
                used = reads = 0
                for step in thread.automaton.steps():
                    if step.op in LOCK_OPS or step.op in FLAG_OPS:
                        bit = self.bit(step)
                        used |= bit
                        reads |= bit if step.shared else 0
                uses[thread.automaton] = used, reads
        #: The primitives that each thread uses.
        self.used = [uses[thread.automaton][0] for thread in program.threads]
        users = Counter(bit for used in self.used for bit in bits(used))
        #: Those that two threads use, with the reading bit of each.
        self.common = sum(3 << bit for bit, count in users.items() if count > 1)
        self.width = 2 * len(self._bits)
        self._reader: dict[tuple[int, int], int] = {}
        self._readers: Counter[int] = Counter()
        for number, thread in enumerate(program.threads):
            for bit in bits(uses[thread.automaton][1]):
                self._reader[2 << bit, number] = 1 << self.width
                self._readers[1 << bit] += 1 << self.width
                self.width += 1

    def bit(self, step: Step) -> int:
        key = (step.op in LOCK_OPS, step.target)
        if key not in self._bits:
            self._bits[key] = bit = 1 << 2 * len(self._bits)
            self.names[bit] = step.target
            if key[0]:
                self.locks |= bit
            else:
                self.flags |= bit
        return self._bits[key]

    def own_bits(self, held: int) -> int:
        """The locks of `held`, however each is held."""
        return (held | held >> 1) & self.locks

    def excluded(self, held: int) -> int:
        """The ways of holding locks that no other thread can have while one has `held`."""
        return self.own_bits(held) | (held & self.locks) << 1

    def held_bit(self, bit: int, thread: int) -> int:
        """The bit of a state which says that `thread` holds a lock in the way that `bit` names."""
        return self._reader.get((bit, thread), bit)

    def held_names(self, held: int) -> frozenset[str]:
        return frozenset(self.names[1 << bit] for bit in bits(self.own_bits(held)))

    def effect(self, sync: Sync, thread: int, cooperative: bool) -> Effect:
        op = sync.op
        if op is Op.YIELD:
            return Effect(yields=True)
        bit = sync.coop if cooperative else sync.pre
        if not bit:
            return NOTHING
        blocks = op is Op.LOCK or op in WAITS
        if cooperative and (bit | self.own_bits(bit)) & self.waived:
            return Effect(yields=blocks)
        if op in LOCK_OPS:
            mine = self.held_bit(bit, thread)
            if op not in ACQUIRES:
                return Effect(clears=mine)
            bar = bit | self._readers[bit] if mine == bit else bit >> 1
            return Effect(bar=bar, sets=mine, blocks=blocks)
        return flag_effect(op, bit)


def flag_effect(op: Op, bit: int) -> Effect:
    return Effect(
        need=bit if op in (Op.WAIT, Op.WAIT_RESET, Op.ASSUME) else 0,
        bar=bit if op in (Op.WAIT_NOT, Op.ASSUME_NOT) else 0,
        sets=bit if op is Op.NOTIFY else 0,
        clears=bit if op in (Op.RESET, Op.WAIT_RESET) else 0,
        blocks=op in WAITS,
    )


def merged(effects: Iterable[Effect]) -> Effect:
    """Every bit that any of them needs, bars, sets or clears."""
    need = bar = sets = clears = 0
    for e in effects:
        need, bar, sets, clears = need | e.need, bar | e.bar, sets | e.sets, clears | e.clears
    return Effect(need, bar, sets, clears)
