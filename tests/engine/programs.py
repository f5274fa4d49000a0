"""Programs for the engine's tests, written without C.

A thread is a list of statements. A string holds simple ones: `r x; w x; lock l; yield`. The others
are ("if", then, else), ("either", one, other) whose choice is no event, ("while", body), ("repeat",
body) whose test is no event, and ("forever", body).
"""

from pathlib import Path

from hypothesis import strategies as st

from pytest_liss.budget import Budget
from pytest_liss.engine import Options, verify
from pytest_liss.frontend.source import Source, Span
from pytest_liss.program import Automaton, Op, Program, Side, Step, Thread

_SPAN = Span(Source(Path("test.c"), ""), 0, 0)
_WORDS = {
    "r": {"op": Op.READ},
    "w": {"op": Op.WRITE},
    "lock_shared": {"op": Op.LOCK, "shared": True},
    "lock_s": {"op": Op.LOCK, "side": Side.PREEMPTIVE},
    "unlock_s": {"op": Op.UNLOCK, "side": Side.PREEMPTIVE},
    "lock_c": {"op": Op.LOCK, "side": Side.COOPERATIVE},
    "unlock_c": {"op": Op.UNLOCK, "side": Side.COOPERATIVE},
    "notify_s": {"op": Op.NOTIFY, "side": Side.PREEMPTIVE},
    "notify_c": {"op": Op.NOTIFY, "side": Side.COOPERATIVE},
}


def automaton(statements, function):
    edges, parked = [[]], set()

    def add(source, word=None, target=""):
        step = word and Step(
            **(_WORDS.get(word) or {"op": Op(word)}), target=target, span=_SPAN, function=function
        )
        edges.append([])
        edges[source].append((step, len(edges) - 1))
        return len(edges) - 1

    def lower(statement, at):
        if isinstance(statement, str):
            for simple in filter(str.strip, statement.split(";")):
                at = add(at, *simple.split())
            return at
        if isinstance(statement, list):
            for inner in statement:
                at = lower(inner, at)
            return at
        kind, *parts = statement
        test = "branch" if kind in ("if", "while") else None
        head = add(at)
        end = lower(parts[0], add(head, test, "true"))
        if kind in ("if", "either"):
            other = add(lower(parts[1], add(head, test, "false")))
            edges[end].append((None, other))
            return other
        if kind == "forever":
            end = add(end, "yield")
            parked.add(end)
        edges[end].append((None, head))
        if kind == "forever":
            edges.append([])
            return len(edges) - 1
        return add(head, test, "false")

    end = lower(statements, 0)
    return Automaton(edges, frozenset({end}), frozenset(parked))


def program(*threads, **fields):
    """The same list or string twice makes two instances of one function."""
    made = {}
    for body in threads:
        name = f"t{len(made)}"
        made.setdefault(id(body), (name, automaton(body, name)))
    return Program(
        [Thread(f"{made[id(b)][0]}#{n}", *made[id(b)]) for n, b in enumerate(threads)], **fields
    )


def outcome(subject, **options):
    return verify(subject, Options(**options), Budget(60, 1000))


def verdict(result):
    if any(violation.kind != "deadlock" for violation in result.violations):
        return "unsafe"
    return "error" if result.stuck is not None else "inconclusive" if result.exhausted else "safe"


_ACCESSES = ["r x", "w x", "r y", "w y", "w x", "r x; w x", "w mine"]
_FLAGS = [
    f"{op} {flag}"
    for op in (
        "notify",
        "notify",
        "notify",
        "reset",
        "wait",
        "wait_not",
        "wait_reset",
        "assume",
        "assume_not",
    )
    for flag in "cd"
]
_TOKENS = [
    "notify c",
    "wait_reset c; r x; w x; notify c",
    "wait_reset c; w x; notify d",
    "wait d; r x; reset d; notify c",
]
_RARE = ["lock l", "unlock l", "trylock l", "lock_c l", "unlock_c l", "notify_s c", "notify_c c"]
_SECTIONS = [
    ("lock l", "unlock l"),
    ("lock l", "unlock l"),
    ("lock m", "unlock m"),
    ("lock_shared l", "unlock l"),
    ("lock_s l", "unlock_s l"),
]


@st.composite
def _statements(draw, simple, loops, depth=2):
    found = []
    for _ in range(draw(st.integers(depth // 2, 1 + depth))):
        kind = draw(st.sampled_from(["simple"] * 5 + ["section"] * 3 + ["if", "either"] + loops))
        inner = _statements(simple, loops[:-1] if depth < 2 else loops, depth - 1)
        if kind == "simple" or not depth:
            found.append(draw(st.sampled_from(simple)))
        elif kind == "section":
            take, free = draw(st.sampled_from(_SECTIONS))
            found.append([take, draw(inner), free])
        else:
            found.append(
                (kind, *(draw(inner) for _ in range(2 if kind in ("if", "either") else 1)))
            )
    return found


@st.composite
def bodies(draw):
    """Two or three small threads, for `program`."""
    simple = _ACCESSES + ["yield"] * draw(st.integers(0, 3))
    simple += draw(
        st.sampled_from([[], _FLAGS, _FLAGS[::2], ["notify c", "wait c"] * 2, _RARE, _TOKENS * 3])
    )
    loops = draw(st.sampled_from([[], [], ["while", "repeat", "forever"]]))
    threads = []
    for number in range(draw(st.integers(2, 3))):
        own = [word.replace("mine", f"mine{number}") for word in simple]
        again = threads and not draw(st.integers(0, 4))
        threads.append(threads[-1] if again else draw(_statements(own, loops, 2 - (number == 2))))
    return threads
