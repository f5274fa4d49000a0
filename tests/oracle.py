"""Both schedulers by brute force, straight from the definitions. It shares no code with the engine.

A run is kept as what equal runs have in common: each thread's events, each access with the number
of writes to its location that came before it. Loops are cut off at `most` events a thread.
"""

from typing import NamedTuple

from pytest_liss.program import ACQUIRES, EVENTS, MARKS, WAITS, Op, Side

ENDED, PARKED = "ended", "parked"


class World(NamedTuple):
    #: A state of the automaton, a (step, target) that the thread has chosen, ENDED or PARKED.
    places: tuple
    #: (lock, thread, shared)
    held: frozenset = frozenset()
    flags: frozenset = frozenset()


def _with(items, index, value):
    return (*items[:index], value, *items[index + 1 :])


def _owners(world, thread, step):
    return {
        other
        for lock, other, shared in world.held
        if lock == step.target and other != thread and not (shared and step.shared)
    }


def _do(world, thread, step):
    """The world after a step, or None if it cannot be taken."""
    op, name = step.op, step.target
    mine = {entry for entry in world.held if entry[:2] == (name, thread)}
    if op in ACQUIRES and not mine:
        if _owners(world, thread, step):
            return None
        return world._replace(held=world.held | {(name, thread, step.shared)})
    if op is Op.UNLOCK:
        return world._replace(held=world.held - mine)
    if op in (Op.WAIT, Op.WAIT_RESET, Op.ASSUME) and name not in world.flags:
        return None
    if op in (Op.WAIT_NOT, Op.ASSUME_NOT) and name in world.flags:
        return None
    if op is Op.NOTIFY:
        return world._replace(flags=world.flags | {name})
    if op in (Op.RESET, Op.WAIT_RESET):
        return world._replace(flags=world.flags - {name})
    return world


def _moves(program, world, thread, ignored):
    """(step, world) for each move of a thread. A step that blocks gives None for the world."""
    place = world.places[thread]
    automaton = program.threads[thread].automaton

    def at(place, base=world):
        return base._replace(places=_with(base.places, thread, place))

    if place in (ENDED, PARKED):
        return
    if isinstance(place, tuple):
        after = _do(world, thread, place[0])
        yield place[0], after and at(place[1], after)
        return
    if place in automaton.ended or place in automaton.parked:
        yield None, at(ENDED if place in automaton.ended else PARKED)
    for step, target in automaton.edges[place]:
        if step is None or step.op in MARKS or step.side is ignored:
            yield None, at(target)
        elif step.op in ACQUIRES or step.op in WAITS:
            yield None, at((step, target))
        elif after := _do(world, thread, step):
            yield step, at(target, after)


def _record(trace, thread, step):
    if step is None or step.op not in EVENTS:
        return trace
    writes = sum(
        other.op is Op.WRITE and other.target == step.target for word in trace for other, _ in word
    )
    return _with(trace, thread, (*trace[thread], (step, 0 if step.op is Op.BRANCH else writes)))


def runs(program, switch=None, most=6, only=None):
    """The complete runs under a `switch` rule, or the preemptive ones. `only` narrows to one."""
    count = len(program.threads)
    ignored = Side.PREEMPTIVE if switch else Side.COOPERATIVE
    start = (World((0,) * count), ((),) * count, None, frozenset())
    work, seen, found = [start], {start}, set()
    while work:
        world, trace, running, closed = work.pop()
        if all(place in (ENDED, PARKED) for place in world.places):
            found.add(trace)
        for thread in range(count) if running is None else [running]:
            for step, after in _moves(program, world, thread, ignored):
                if after is None:
                    if step.op is Op.TRYLOCK:
                        continue
                    state = (world, trace, None, closed)
                else:
                    longer = _record(trace, thread, step)
                    word = longer[thread]
                    if word != only[thread][: len(word)] if only else len(word) > most:
                        continue
                    state = (after, longer, *_next(switch, world, after, thread, step, closed))
                if state not in seen:
                    seen.add(state)
                    work.append(state)
    return found


def _next(switch, before, after, thread, step, closed):
    """Who must run next, if anyone, and who has closed a section since a switch point."""
    place = after.places[thread]
    if not switch:
        return None, closed
    if place in (ENDED, PARKED) or (step and step.op is Op.YIELD):
        return None, closed - {thread}
    chosen = place[0] if isinstance(place, tuple) and not place[0].implicit else None
    if chosen and (switch == "always" or (thread in closed and chosen.op in ACQUIRES)):
        return None, closed - {thread}
    if switch == "sections" and step and not step.implicit and after.held < before.held:
        return thread, closed | {thread}
    return thread, closed


def verdict(program, switch="blocked", most=6):
    """`safe`, `unsafe`, or `error` if no run completes. Deadlocks are left to `deadlocks`."""
    preemptive = runs(program, None, most)
    if not preemptive:
        return "error"
    return "safe" if preemptive <= runs(program, switch, most) else "unsafe"


def _deadlocked(world):
    """Some threads wait for each other's locks, or one for a lock whose owner has ended."""
    waits = {
        thread: _owners(world, thread, place[0])
        for thread, place in enumerate(world.places)
        if isinstance(place, tuple) and place[0].op is Op.LOCK and not _do(world, thread, place[0])
    }
    if any(world.places[owner] == ENDED for owners in waits.values() for owner in owners):
        return True
    while free := [thread for thread, owners in waits.items() if not owners & waits.keys()]:
        del waits[free[0]]
    return bool(waits)


def _worlds(program, starts, silent=False):
    work, seen = list(starts), set(starts)
    for world in work:
        for thread in range(len(program.threads)):
            for step, after in _moves(program, world, thread, Side.COOPERATIVE):
                if after and not (silent and step) and after not in seen:
                    seen.add(after)
                    work.append(after)
    return work


def deadlocks(program):
    return any(map(_deadlocked, _worlds(program, [World((0,) * len(program.threads))])))


def replay(program, violation, switch="blocked"):
    """Assert that a violation's run is a real preemptive one, and that it shows what it claims."""
    count = len(program.threads)
    places = [{0} for _ in range(count)]
    world, trace = World(()), ((),) * count

    def close(thread):
        edges = program.threads[thread].automaton.edges
        work = list(places[thread])
        for place in work:
            more = {to for step, to in edges[place] if step is None} - places[thread]
            places[thread] |= more
            work += more
        return edges

    taken = len(violation.run) - violation.blocked
    for index, (thread, step) in enumerate(violation.run):
        edges = close(thread)
        places[thread] = {to for p in places[thread] for other, to in edges[p] if other is step}
        assert places[thread], f"step {index} is not on its thread's path"
        after = world if step.side is Side.COOPERATIVE else _do(world, thread, step)
        assert (after is None) == (index >= taken), f"step {index} of {taken}"
        world = after or world
        trace = _record(trace, thread, step)
    for earlier, later in violation.cycle:
        assert earlier < later
        assert violation.run[earlier].thread != violation.run[later].thread
    if violation.kind == "deadlock":
        waiting = dict(violation.run[taken:])
        for thread, step in waiting.items():
            ends = []
            for owner in _owners(world, thread, step):
                close(owner)
                ends.append(
                    owner in waiting or places[owner] & program.threads[owner].automaton.ended
                )
            assert any(ends)
        return
    for thread, each in enumerate(program.threads):
        close(thread)
        assert places[thread] & (each.automaton.ended | each.automaton.parked), "it is not complete"
    assert trace not in runs(program, switch, only=trace), "a cooperative run equals it"


def starved(program):
    """(thread, lock) where it can be left waiting for the lock, with no thread able to move."""
    found = set()
    for world in _worlds(program, [World((0,) * len(program.threads))]):
        waiting = {n: place[0] for n, place in enumerate(world.places) if isinstance(place, tuple)}
        done = sum(place in (ENDED, PARKED) for place in world.places)
        stuck = not any(_do(world, n, step) or step.op is Op.TRYLOCK for n, step in waiting.items())
        if stuck and done + len(waiting) == len(world.places):
            found |= {(n, step.target) for n, step in waiting.items() if step.op is Op.LOCK}
    return found
