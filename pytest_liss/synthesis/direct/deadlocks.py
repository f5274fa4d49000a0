"""Small repairs of deadlocks: a missing release, two locks swapped, or interrupts masked."""

from __future__ import annotations

from collections.abc import Iterator

from pycparser import c_ast

from pytest_liss.engine import Violation
from pytest_liss.graphs import closure
from pytest_liss.phrases import listed
from pytest_liss.program import ACQUIRES, LOCK_OPS, MARKS, Op
from pytest_liss.synthesis.direct import Candidate
from pytest_liss.synthesis.placement.lock_forms import LockStatement
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.rewriting.compose import Editor
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.flow import Edge
from pytest_liss.synthesis.text.functions import JUMPS, squeezed
from pytest_liss.synthesis.text.sites import Site, Where


def candidates(driver: Driver, violation: Violation) -> Iterator[Candidate]:
    steps = (violation.run[index].step for pair in violation.cycle for index in pair)
    names = dict.fromkeys(step.target for step in steps if step.op in LOCK_OPS)
    locks = [Existing.named(driver, name) for name in names if name in driver.uses]
    for lock in locks:
        yield from _releases(driver, lock)
    if len(locks) == 2:
        yield from _swaps(driver, *locks)
    for lock in locks:
        if lock.weak and any(context in ("softirq", "interrupt") for _, context in lock.takes):
            editor = Editor(driver)
            editor.strengthen(lock)
            where = listed(list(dict.fromkeys(each.function.name for each in lock.weak)), 4)
            yield Candidate(
                editor.finish(), f"mask interrupts while {lock.name} is held in {where}"
            )


def reason(driver: Driver, violation: Violation) -> str:
    """Why none of them helps."""
    waiting = [step for _, step in violation.run[len(violation.run) - violation.blocked :]]
    lines = listed([str(line) for line in sorted({step.span.line for step in waiting})], 4)
    if len({step.target for step in waiting if step.op in ACQUIRES}) > 1:
        return (
            f"the deadlock at lines {lines} needs one order for its locks, and no swap of two "
            "neighbouring statements gives that. Choose the order, and take the outer lock earlier."
        )
    if len(waiting) == 1 and waiting[0].op in ACQUIRES:
        waiter, lock = violation.run[-1].thread, waiting[0].target
        takers = [
            t for t, step in violation.run[:-1] if step.op in ACQUIRES and step.target == lock
        ]
        if takers[-1:] == [waiter]:
            return f"line {lines} takes `{lock}` again. Call a variant there that does not lock."
        entry = driver.model.program.threads[waiter].entry
        if driver.model.contexts.get(entry) in ("softirq", "interrupt"):
            return (
                f"line {lines} may interrupt a holder of `{lock}`, and not all its holders can be "
                "rewritten here. Make each of them mask interrupts."
            )
        return (
            f"line {lines} waits for `{waiting[0].target}`, whose owner keeps it, and no "
            "`return` or `goto` was found before which to release it. Release it on each way out."
        )
    return (
        f"the deadlock at line{'s' * (len(waiting) > 1)} {lines} comes from waiting with a lock "
        "held, which no added statement mends. Let go of the lock before the code that waits."
    )


def _releases(driver: Driver, lock: Existing) -> Iterator[Candidate]:
    """Release the lock at each jump after which nothing would, as the function does elsewhere."""
    flow, editor, lines = driver.flow, Editor(driver), []
    gives = [each for each in lock.statements if each.step.op is Op.UNLOCK]
    for function in dict.fromkeys(each.function for each in gives):
        texts = {
            squeezed(e.node.coord.text): e.node.coord.text for e in gives if e.function is function
        }
        leaks = [
            statement
            for statement in function.parents
            if isinstance(statement, JUMPS) and statement in flow.entering
            if all(_leaks(driver, lock.name, edge) for edge in flow.entering[statement])
        ]
        for jump in leaks if len(texts) == 1 and driver.editable(function) else ():
            others = [
                edge.target for each in leaks if each is not jump for edge in flow.entering[each]
            ]
            if flow.entering[jump][0].source in _while_held(driver, lock.name, others):
                continue  # it follows one that now releases
            reads = any(
                e.step and e.step.op not in MARKS for e in flow.within(flow.entering[jump][0])
            )
            site = Site(
                Where.RESULT if reads and isinstance(jump, c_ast.Return) else Where.BEFORE, jump
            )
            if site in driver.layout(function).openings:
                editor.writer(function).add(site, min(texts.values()))
                lines.append(f"line {jump.coord.line}")
    if lines:
        yield Candidate(
            editor.finish(), f"release {lock.name} on the way out at {listed(lines, 4)}"
        )


def _leaks(driver: Driver, lock: str, edge: Edge) -> bool:
    flow = driver.flow
    steps = (e.step for state in _while_held(driver, lock, [edge.target]) for e in flow.out[state])
    released = any(s and s.op is Op.UNLOCK and s.target == lock and not s.implicit for s in steps)
    return lock in flow.must[edge.source] and not released


def _while_held(driver: Driver, lock: str, starts: list[int]) -> dict[int, None]:
    """The states up to the next step on the lock."""

    def onward(state: int) -> Iterator[int]:
        for _, step, target in driver.flow.out[state]:
            if not (step and step.op in LOCK_OPS and step.target == lock):
                yield target

    return closure(starts, onward)


def _swaps(driver: Driver, one: Existing, other: Existing) -> Iterator[Candidate]:
    """Where one is taken right after the other, the rarer order gives way."""
    found = [_neighbours(outer, inner, Op.LOCK) for outer, inner in ((one, other), (other, one))]
    for takes, (outer, inner) in sorted(
        zip(found, ((one, other), (other, one)), strict=True), key=lambda each: len(each[0])
    ):
        apis = (each.step.api for pair in takes for each in pair)
        kinds = {
            (kind.level, kind.masks) if (kind := driver.idiom.kind_of(api)) else None
            for api in apis
        }
        functions = list(dict.fromkeys(first.function for first, _ in takes))
        # A statement that also masks interrupts, or one that may sleep, must stay the outer one.
        if (
            len(kinds) != 1
            or not kinds <= {(level, "task") for level in range(3)}
            or not all(map(driver.editable, functions))
        ):
            continue
        editor = Editor(driver)
        gives = [
            pair for pair in _neighbours(inner, outer, Op.UNLOCK) if pair[0].function in functions
        ]
        for first, second in (*takes, *gives):
            style = editor.style(first.function.source)
            style.substitute(first.node.coord, second.node.coord.text)
            style.substitute(second.node.coord, first.node.coord.text)
        where = listed([function.name for function in functions], 4)
        yield Candidate(editor.finish(), f"take {inner.name} before {outer.name} in {where}")


def _neighbours(
    first: Existing, second: Existing, op: Op
) -> list[tuple[LockStatement, LockStatement]]:
    return [
        (one, other)
        for one in first.statements
        for other in second.statements
        if one.step.op is other.step.op is op and one.function.following.get(one.node) is other.node
    ]
