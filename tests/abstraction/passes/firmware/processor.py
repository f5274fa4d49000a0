"""An oracle for priorities, masks and cores, by brute force. It shares no code with the product.

A thread is a list of instructions with no branch, in blocks that `yield` ends. The cooperative
scheduler runs whole blocks in any order, so a run equals one of its runs unless the conflicts put
the blocks on a cycle. Every run that the hardware allows is tried.
"""

from typing import NamedTuple

#: How many times each handler may run.
RUNS = 2


class Thread(NamedTuple):
    name: str
    #: `read` and `write` of a variable; `yield`; `set` and `clear` of a mask; `push` and `pop`,
    #: which set one and put back what was there; `acquire` and `release` of a spinlock.
    #: A mask is ("all",), ("tasks",), ("up to", priority) or ("irq", names of handlers...).
    code: list
    is_handler: bool = False
    #: A larger one is more urgent. Handlers with None may interrupt each other.
    priority: int | None = 0
    core: int = 0


class State(NamedTuple):
    places: tuple
    #: For each core, the handlers that it is in, innermost last.
    stacks: tuple
    #: Each thread's masks, with those that it has saved before them.
    masks: tuple
    irqs_off: frozenset = frozenset()
    spinlocks: frozenset = frozenset()
    #: Pairs of blocks, of which the first has to come first.
    orders: frozenset = frozenset()


def is_safe(threads):
    threads = [
        one._replace(code=[*one.code, ("yield", None)] * (RUNS if one.is_handler else 1))
        for one in threads
    ]
    start = State((0,) * len(threads), ((), ()), ((frozenset(),),) * len(threads))
    work, seen = [start], {start}
    while work:
        state = work.pop()
        for number in range(len(threads)):
            after = _may_move(threads, state, number) and _move(threads, state, number)
            if after and after not in seen:
                if after.orders != state.orders and _has_cycle(after.orders):
                    return False
                seen.add(after)
                work.append(after)
    return True


def _is_idle(thread, place):
    return place == 0 or thread.code[place - 1][0] == "yield"


def _may_move(threads, state, number):
    thread, stack = threads[number], state.stacks[threads[number].core]
    if state.places[number] == len(thread.code):
        return False
    if number in stack:
        return stack[-1] == number
    others = [n for n, one in enumerate(threads) if one.core == thread.core and n != number]
    masks = {mask for n in others for mask in state.masks[n][-1]}
    if not thread.is_handler:
        running = [threads[n] for n in others if not _is_idle(threads[n], state.places[n])]
        return not (stack or masks or any(one.priority > thread.priority for one in running))
    if ("all",) in masks or thread.name in state.irqs_off:
        return False
    if any(mask[0] == "up to" and thread.priority <= mask[1] for mask in masks):
        return False
    return thread.priority is None or all(thread.priority > threads[n].priority for n in stack)


def _with(items, index, value):
    return (*items[:index], value, *items[index + 1 :])


def _move(threads, state, number):
    thread, place = threads[number], state.places[number]
    op, what = thread.code[place]
    stack = tuple(n for n in state.stacks[thread.core] if n != number)
    stack += (number,) * (thread.is_handler and op != "yield")
    after = state._replace(
        places=_with(state.places, number, place + 1),
        stacks=_with(state.stacks, thread.core, stack),
    )
    if op in ("read", "write"):
        return after._replace(orders=state.orders.union(_orders(threads, state, number)))
    if op == "acquire":
        return what not in state.spinlocks and after._replace(spinlocks=state.spinlocks | {what})
    if op == "release":
        return after._replace(spinlocks=state.spinlocks - {what})
    if op == "yield":
        return after
    if what[0] == "irq":
        off = state.irqs_off.difference(what[1:])
        return after._replace(irqs_off=off.union(what[1:]) if op == "set" else off)
    *saved, now = state.masks[number]
    masks = {
        "set": (*saved, now | {what}),
        "clear": (*saved, now - {what}),
        "push": (*saved, now, now | {what}),
        "pop": tuple(saved),
    }[op]
    return after._replace(masks=_with(state.masks, number, masks))


def _block(threads, number, place):
    return number, threads[number].code[:place].count(("yield", None))


def _orders(threads, state, number):
    op, name = threads[number].code[state.places[number]]
    rivals = [("write", name), *[("read", name)] * (op == "write")]
    ours = _block(threads, number, state.places[number])
    for other, thread in enumerate(threads):
        for place in range(state.places[other]):
            binds = other == number or thread.code[place] in rivals
            if binds and (theirs := _block(threads, other, place)) != ours:
                yield theirs, ours


def _has_cycle(orders):
    while orders:
        later = {second for _, second in orders}
        left = {(first, second) for first, second in orders if first in later}
        if left == orders:
            return True
        orders = left
    return False
