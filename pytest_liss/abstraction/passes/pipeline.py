"""The passes, in the order in which they depend on each other, and when each applies."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes import (
    accesses,
    atomics,
    bit_fields,
    callers,
    constructors,
    double_checks,
    guesses,
    held_locks,
    late_set_up,
    lists,
    lock_names,
    loops,
    overlaps,
    rearming,
    sections,
    semaphores,
    slicing,
    spinning,
    tested_flags,
    waiting_loops,
)
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.firmware import event_flags, exclusion, masks, registers, rings
from pytest_liss.abstraction.passes.hand_made import recognising
from pytest_liss.abstraction.passes.hangs import erasures, exposure, relocks, sleeps
from pytest_liss.abstraction.passes.lifetimes import exclusions, masked_lines, ownership
from pytest_liss.abstraction.passes.objects import (
    choices,
    elements,
    handovers,
    joins,
    references,
    several_locks,
)
from pytest_liss.budget import Budget

#: Stands for the graphs as they are before any pass.
INLINED = "inline"


class Pass(NamedTuple):
    name: str
    run: Callable[[Draft], None]
    applies: Callable[[Draft], object] = lambda _: True


def _each(refine: Callable[[Graph], None]) -> Callable[[Draft], None]:
    """A pass that looks at one thread at a time."""

    def run(draft: Draft) -> None:
        for graph in draft.graphs:
            refine(graph)

    return run


def _real(draft: Draft) -> bool:
    return draft.profile.real_code


def _whole(draft: Draft) -> bool:
    """The files create all the threads and objects, since no framework does."""
    return not draft.profile.framework


def _passes_objects(draft: Draft) -> bool:
    """A main loop and its handlers give each other no objects to free."""
    starts = not draft.plan.firmware or any(task.parent for task in draft.tasks.all)
    return _real(draft) and _whole(draft) and starts


def _firmware(draft: Draft) -> bool:
    return bool(draft.plan.firmware)


PASSES = (
    Pass("park-endless-loops", _each(loops.park_endless)),
    Pass("find-list-heads", lists.find_heads),
    Pass("rewrite-bit-fields", bit_fields.rewrite_neighbours),
    Pass("double-callbacks", overlaps.double, lambda it: it.plan.framework),
    Pass("open-endless-loops", loops.open_endless, _firmware),
    Pass("choose-objects", choices.choose, lambda it: _real(it) and _whole(it)),
    Pass("name-accesses", accesses.name_accesses),
    Pass("name-locks", lock_names.name_objects),
    Pass("keep-guarded-guesses", guesses.keep_guarded, lambda it: it.plan.framework),
    Pass("slice", slicing.slice_away, lambda it: it.tasks.are_large),
    Pass("expose-late-set-up", late_set_up.expose, lambda it: _real(it) and not it.plan.firmware),
    Pass("lower-semaphores", semaphores.lower, semaphores.are_used),
    Pass("drop-unanswered-waits", lock_names.drop_unanswered, _real),
    Pass("block-on-retries", _each(spinning.block), lambda it: _real(it) and _whole(it)),
    Pass("recognise-hand-made-locks", recognising.recognise, _real),
    Pass("mark-polling", loops.mark_polling),
    Pass("order-waiting-loops", waiting_loops.order, lambda it: _real(it) and _whole(it)),
    Pass("keep-register-updates", registers.keep_updates, _firmware),
    Pass("recognise-rings", rings.recognise, lambda it: _real(it) and _whole(it)),
    Pass("recognise-event-flags", event_flags.recognise, _firmware),
    Pass("track-masks", masks.track, _firmware),
    Pass("lower-joins", joins.lower),
    Pass("tell-locks-apart", several_locks.tell_apart, _real),
    Pass("count-references", references.separate, _passes_objects),
    Pass("hand-objects-over", handovers.separate, lambda it: _real(it) and _whole(it)),
    Pass("tell-elements-apart", elements.tell_apart, lambda it: _real(it) and _whole(it)),
    Pass("mark-relocks", relocks.mark, _real),
    Pass("mark-exposed-locks", exposure.mark, lambda it: it.plan.framework),
    Pass("expose-to-signals", exposure.mark_for_signals, lambda it: _real(it) and _whole(it)),
    Pass("mark-sleeps", sleeps.mark, _real),
    Pass("mark-erasures", erasures.mark, lambda it: it.plan.framework),
    Pass("count-nested-locks", _each(held_locks.count_nested)),
    Pass("match-conditional-locks", _each(held_locks.match_conditions), _real),
    Pass(
        "allow-double-checks",
        _each(double_checks.allow),
        lambda it: _real(it) and it.switch == "sections",
    ),
    Pass("allow-retries", atomics.allow_retries, lambda it: _real(it) and _whole(it)),
    Pass(
        "separate-sections",
        sections.separate,
        lambda it: _real(it) and _whole(it) and it.switch != "blocked",
    ),
    Pass("exclude-callbacks", exclusions.exclude, lambda it: it.plan.framework),
    Pass("start-at-unmasking", masked_lines.start_at_unmasking, lambda it: it.plan.framework),
    Pass("separate-owners", ownership.separate, lambda it: it.plan.framework),
    Pass("exclude-interrupts", exclusion.exclude, _firmware),
    Pass("infer-callers-locks", callers.infer_locks, lambda it: it.plan.framework),
    Pass("let-others-rearm", rearming.only_wait, lambda it: it.plan.framework),
    Pass("order-threads", callers.order),
    Pass("keep-late-constructors", constructors.keep_late, lambda it: it.plan.framework),
    Pass("expose-tested-flags", tested_flags.expose, lambda it: it.plan.framework),
    Pass("enclose-entries", callers.enclose),
    Pass("release-on-halt", lock_names.release_on_halt),
)
STAGES = (INLINED, *(one.name for one in PASSES))


def refine(draft: Draft, budget: Budget, last: str = STAGES[-1]) -> None:
    """Runs the passes that apply, up to the stage `last`."""
    for one in PASSES[: STAGES.index(last)]:
        budget.tick()
        if one.applies(draft):
            one.run(draft)
