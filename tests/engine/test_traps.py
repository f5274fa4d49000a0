"""Programs on which a careless reduction gives the wrong answer."""

import pytest

from pytest_liss.budget import Budget
from pytest_liss.engine import Options, Reduction, Triage, verify
from tests import oracle
from tests.engine.programs import outcome, program, verdict

ALL = ~Reduction(0)
RMW = "r x; w x"
PASS = f"wait_reset c; {RMW}; notify c"

CASES = {
    "a private write shows that the yield was not taken": (
        "unsafe",
        [["w x", ("either", "w mine", "yield"), "w x"], "r x"],
    ),
    "a choice with no event may have taken the yield": (
        "safe",
        [["w x", ("either", "", "yield"), "w x"], "r x"],
    ),
    "a private write behind a lock shows it too": (
        "unsafe",
        [["w x", ("either", "lock l; w mine; unlock l", "yield"), "w x"], "r x; lock l; unlock l"],
    ),
    "stores from different places are different events": (
        "unsafe",
        [[("either", "w x; w x", "w x; yield; w x")], "r x"],
    ),
    "a race counts only if the other groups can complete": ("error", [RMW, "w x", "wait never"]),
    "a run that fails its guard is no run": (
        "safe",
        [[("either", "r x; w x; assume never", "")], "w x"],
    ),
    "a lock ends no block": (
        "unsafe",
        ["lock l; r x; unlock l; lock l; w x; unlock l", "lock l; w x; unlock l"],
    ),
    "a wait that does not block ends no block": ("unsafe", ["notify c; r x; wait c; w x", "w x"]),
    "a token keeps its holders apart": ("safe", ["notify c", PASS, PASS, f"wait_reset c; {RMW}"]),
    "two tokens do not": ("unsafe", ["notify c", "notify c; yield", PASS, PASS]),
    "nor does one that is given up too early": (
        "unsafe",
        ["notify c", PASS, f"wait_reset c; notify c; {RMW}"],
    ),
    "nor one that two threads may see before it is cleared": (
        "unsafe",
        ["notify c", PASS, f"wait c; {RMW}; reset c"],
    ),
    "a token may go round by several flags": (
        "safe",
        [f"{RMW}; notify c", f"wait c; {RMW}; reset c; notify d", f"wait_reset d; {RMW}"],
    ),
    "getting a token again ends no block": (
        "unsafe",
        ["notify c", "wait_reset c; r x; notify c; wait_reset c; w x; notify c", PASS],
    ),
    "flag operations are not movers": ("unsafe", ["notify c; assume d", "assume c; notify d"]),
    "two threads alone cannot block on a free lock": (
        "unsafe",
        ["r x; lock l; w x; unlock l", "w x"],
    ),
    "a third thread makes that lock a switch point": (
        "safe",
        ["r x; lock l; w x; unlock l", "w x", "lock l; yield; unlock l"],
    ),
    "a third thread opens the wait": ("unsafe", ["wait c; r x; w x", "wait c; w x", "notify c"]),
    "three threads make a cycle that no two do": ("unsafe", ["w a; w b", "w b; w c", "w c; w a"]),
    "a thread that blocks has chosen its way": (
        "unsafe",
        [["w x", ("either", "lock l; w y; unlock l", "w x")], "r x", "lock l; yield; unlock l"],
    ),
    "readers do not exclude each other": (
        "unsafe",
        ["lock_shared l; r x; w x; unlock l", "lock_shared l; w x; unlock l"],
    ),
    "a lock is not counted": (
        "unsafe",
        ["lock l; lock l; unlock l; r x; w x; unlock l", "lock l; w x; unlock l"],
    ),
    "a set-up is kept from the threads that it starts": (
        "safe",
        ["w x; w x; notify c", "wait c; r x; r x"],
    ),
    "but not what follows the signal": ("unsafe", ["w x; notify c; w x", "wait c; r x"]),
    "nor if another thread signals too": (
        "unsafe",
        ["w x; w x; notify c", "wait c; r x", "notify c"],
    ),
    "nor in a loop": ("unsafe", [[("repeat", "w x; w x; notify c; yield")], "wait c; r x"]),
    "a lock that guards nothing still orders, if it is held at a yield": (
        "unsafe",
        ["lock l; w a; yield; unlock l; w x", "r a; yield; lock l; unlock l; r x"],
    ),
    "a wait is a switch point if its signal can come late": (
        "safe",
        ["notify c", "w x; wait c; r x", "w x"],
    ),
    "instances race with each other": ("unsafe", [RMW, RMW]),
    "a lone write against a lone read is no violation": ("safe", ["w x", "r x"]),
    "a parked thread keeps its lock": (
        "safe",
        [["lock l", ("forever", "r x; w x")], "lock l; w x; unlock l"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_reduction_gets_it_right(case):
    expected, threads = CASES[case]
    subject = program(*threads)
    assert oracle.verdict(subject) == expected
    deep = ALL & ~Reduction.SHALLOW
    for reductions in (ALL, deep, deep & ~Reduction.MOVERS, Reduction(0)):
        result = outcome(subject, reductions=reductions)
        assert verdict(result) == expected
        for violation in result.violations:
            oracle.replay(subject, violation)


@pytest.mark.parametrize(
    ("switch", "two_sections", "test_before_lock"),
    [("blocked", "unsafe", "unsafe"), ("sections", "safe", "unsafe"), ("always", "safe", "safe")],
)
def test_the_switch_rules(switch, two_sections, test_before_lock):
    writer = "lock l; w x; unlock l"
    sections = program("lock l; r x; unlock l; lock l; w x; unlock l", writer)
    assert verdict(outcome(sections, switch=switch)) == two_sections
    assert verdict(outcome(program("r x; " + writer, writer), switch=switch)) == test_before_lock


@pytest.mark.parametrize(
    ("threads", "deadlocks"),
    [
        (["lock a; lock b; unlock b; unlock a", "lock b; lock a; unlock a; unlock b"], 1),
        (
            [
                "lock a; lock b; unlock b; unlock a; notify c",
                "wait c; lock b; lock a; unlock a; unlock b",
            ],
            0,
        ),
        ([f"lock {a}; lock {b}; unlock {b}; unlock {a}" for a, b in ("ab", "bc", "ca")], 1),
        (["lock a", "lock a; unlock a"], 1),
        ([["lock a", ("forever", "w x")], "lock a; unlock a"], 0),
        (
            [
                "lock_shared a; lock b; unlock b; unlock a",
                "lock b; lock_shared a; unlock a; unlock b",
            ],
            0,
        ),
    ],
)
def test_deadlocks_are_found_in_the_states_that_inclusion_drops(threads, deadlocks):
    subject = program(*threads)
    found = [v for v in outcome(subject).violations if v.kind == "deadlock"]
    assert len(found) == deadlocks == oracle.deadlocks(subject)
    for violation in found:
        oracle.replay(subject, violation)
    assert not outcome(subject, deadlocks=False).violations


def test_stuck_threads_are_named_with_their_steps():
    result = outcome(program("w x; wait c; notify d", "wait d; notify c", "w x"))
    assert [(thread, step.op, step.target) for thread, step in result.stuck] == [
        (0, "wait", "c"),
        (1, "wait", "d"),
    ]


def test_steps_on_no_complete_run_are_named():
    result = outcome(program([("either", "notify c; w y; wait d", "w x")], "assume_not c; w z"))
    assert verdict(result) == "safe"
    assert [step.target for _, step in result.unchecked] == ["c", "y", "d"]


def test_a_bound_that_is_too_low_is_no_proof():
    few = ALL & ~Reduction.PERSISTENT & ~Reduction.SHALLOW & ~Reduction.SLICE & ~Reduction.MOVERS
    safe = program("w x; w a; w a", "w b; w b; w x")
    assert outcome(safe, reductions=few, max_bound=0).exhausted.key == "max_bound"
    assert verdict(outcome(safe, reductions=few)) == "safe"


@pytest.mark.parametrize(("budget", "key"), [((0, 1000), "timeout"), ((60, -1000), "max_memory")])
def test_a_spent_budget_is_no_proof(budget, key):
    assert verify(program("w x", "r x"), Options(), Budget(*budget)).exhausted.key == key


def test_a_model_of_many_threads_is_checked_in_pairs_and_says_so():
    threads = ["w a; w b", "w b; w c", "w c; w a", *(f"r a; w mine{n}" for n in range(8))]
    result = outcome(program(*threads, modelled=True))
    assert result.pairs_only
    assert not result.violations
    assert verdict(outcome(program(*threads[:3], modelled=True))) == "unsafe"


def test_a_finding_that_needs_a_guess_does_not_hide_one_that_needs_none():
    class Unsure(Triage):
        guesses = True

        def certain(self, one, other):
            return one.target != "x"

    result = outcome(program("r x; w x; r y; w y", "w x; w y", modelled=True), triage=Unsure())
    assert [list(v.conflicts) for v in result.violations] == [
        ["y: t0 / t1"],
        ["x: t0 / t1 (guess)"],
    ]


@pytest.mark.parametrize(
    "threads",
    [
        ["r x; lock l; unlock l; yield; r x; r x", "w x"],
        ["lock m; r x; w x; unlock m", "lock m; unlock m; yield; w x"],
        [
            "lock l; unlock l; yield; lock m; r x; w x; unlock m",
            "lock m; unlock m; yield; lock l; w x; unlock l",
        ],
        ["wait c; r x; w x", "notify c; yield; w x"],
        ["notify c; w x", "assume c; r x"],
        ["notify c; yield; w x; reset c", [("either", "assume c; r x", "")]],
    ],
)
def test_pairs_are_found_among_too_many_threads_for_the_full_check(threads):
    subject = program(
        *threads, *(f"lock l; r x; unlock l; w mine{n}" for n in range(8)), modelled=True
    )
    found = outcome(subject, deadlocks=False).violations
    assert "x: t0 / t1" in {key for violation in found for key in violation.conflicts}


@pytest.mark.parametrize("joins", [True, False])
def test_many_threads_between_a_start_and_a_join_are_proved_with_no_product(joins):
    many = range(40)
    workers = [
        [("either", [f"assume s{n}; lock l; r x; w x; unlock l; notify e{n}"], "")] for n in many
    ]
    main = ["w x", *(("either", f"notify s{n}", "") for n in many)]
    main += [["yield", ("either", f"wait e{n}", f"assume_not s{n}")] for n in many[not joins :]]
    result = outcome(program([*main, "r x; r x"], *workers, modelled=True), first_only=True)
    assert verdict(result) == ("safe" if joins else "unsafe")
    assert not result.pairs_only
