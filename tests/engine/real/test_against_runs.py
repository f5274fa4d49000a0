"""Seeded programs that guard `n++` by flags, counts and swaps, beside all their concrete runs.

Where two threads can be at `n++` at once, values must not rule the race out. LISS_EXAMPLES=1000
makes a longer run of it, and with `-s` prints how many of the others pass.
"""

import os
import random
from collections import Counter

import pytest

from pytest_liss import check_file

#: What each atomic operation stores and returns, and its spelling in C11 and in Linux.
OPERATIONS = {
    "load": (lambda was, k: (was, was), "atomic_load(&{0})", "atomic_read(&{0})"),
    "swap": (lambda was, k: (k, was), "atomic_exchange(&{0}, {1})", "atomic_xchg(&{0}, {1})"),
    "claim": (
        lambda was, k: (was or k, was),
        "__sync_val_compare_and_swap(&{0}, 0, {1})",
        "atomic_cmpxchg(&{0}, 0, {1})",
    ),
    "up": (lambda was, k: (was + 1, was), "atomic_fetch_add(&{0}, 1)", "atomic_fetch_inc(&{0})"),
    "down": (lambda was, k: (was - 1, was), "atomic_fetch_sub(&{0}, 1)", "atomic_fetch_dec(&{0})"),
    "store": (lambda was, k: (k, 0), "atomic_store(&{0}, {1})", "atomic_set(&{0}, {1})"),
}
TESTS = {"==": int.__eq__, "!=": int.__ne__, "<": int.__lt__}
LARGEST = 3


def guarded(rng, flag):
    """One of the usual protocols round `n++`."""
    use, free = ("use",), ("do", "store", flag, 0)
    take = (rng.choice(["swap", "claim"]), flag, 1)
    undo, ready = ("do", "down", flag, 0), rng.randrange(3)
    look, mark = ("do", "load", flag, 0), ("do", "store", flag, 1)
    hand_on = ("do", "store", flag, (ready + 1) % 3)
    return rng.choice(
        [
            [("while", *take, "!=", 0), use, free],
            [("if", *take, "==", 0, [use, free], [])],
            [("if", "up", flag, 0, "==", 0, [use, undo], [undo])],
            [("if", "load", flag, 0, "==", ready, [use, hand_on], [])],
            [("locked", [look, ("was", "==", 0, [mark], [])]), ("was", "==", 0, [use, free], [])],
        ]
    )


def mutated(rng, body):
    """With a statement dropped, doubled or moved, or a number changed, here or further in."""
    body, at = list(body), rng.randrange(len(body))
    inner = [n for n, part in enumerate(body[at]) if isinstance(part, list | int) and part != []]
    if inner and rng.random() < 0.7:
        parts, n = list(body[at]), rng.choice(inner)
        parts[n] = mutated(rng, parts[n]) if isinstance(parts[n], list) else rng.randrange(3)
        body[at] = tuple(parts)
    else:
        statement = body.pop(at)
        for _ in range(rng.choice([0, 1, 1, 2])):
            body.insert(rng.randrange(len(body) + 1), statement)
    return body


def bodies(rng):
    first = guarded(rng, "a")
    made = [first, rng.choice([first, first, guarded(rng, rng.choice("aab"))])]
    made = [mutated(rng, one) if rng.random() < 0.4 else one for one in made]
    for body in made:
        if rng.random() < 0.2:
            body = [("do", "store", rng.choice("ab"), rng.randrange(3))]
            return [*made, body]
    return made


def spelled(body, dialect):
    def call(name, flag, k):
        return OPERATIONS[name][1 + dialect].format(flag, k)

    def block(inner):
        return f"{{\n{spelled(inner, dialect)}\n}}"

    lock = ("pthread_mutex_{}(&m);", "mutex_{}(&m);")[dialect].format
    forms = {
        "use": lambda: "n++;",
        "do": lambda *op: "was = " * (op[0] != "store") + call(*op) + ";",
        "while": lambda *p: f"while ({call(*p[:3])} {p[3]} {p[4]}) ;",
        "if": lambda *p: f"if ({call(*p[:3])} {p[3]} {p[4]}) {block(p[5])} else {block(p[6])}",
        "was": lambda test, k, yes, no: f"if (was {test} {k}) {block(yes)} else {block(no)}",
        "locked": lambda inner: f"{lock('lock')}\n{spelled(inner, dialect)}\n{lock('unlock')}",
    }
    return "\n".join(forms[kind](*parts) for kind, *parts in body)


def source(made, dialect):
    names = [f"run{n}" for n in range(len(made))]
    head = ("void *{}(void *p) {{\n", "ssize_t {}(void) {{\n")[dialect]
    text = "".join(
        f"{head.format(name)}int was = 0;\n{spelled(body, dialect)}\nreturn 0; }}\n"
        for name, body in zip(names, made, strict=True)
    )
    if dialect:
        slots = zip(("write", "read", "unlocked_ioctl"), names, strict=False)
        table = ", ".join(f".{slot} = {name}" for slot, name in slots)
        text += f"static const struct file_operations fops = {{ {table} }};\n"
        return (
            f"#include <linux/fs.h>\nstatic atomic_t a, b; static int n; DEFINE_MUTEX(m);\n{text}"
        )
    starts = "".join(f"pthread_create(&t, 0, {name}, 0); " for name in names)
    text += f"int main(void) {{ pthread_t t; {starts}pthread_exit(0); }}\n"
    return f"#include <pthread.h>\natomic_int a, b; int n; pthread_mutex_t m;\n{text}"


def steps(rest, was, memory):
    """What is left of a thread after its next step, its local, and the memory. None if it waits."""
    (kind, *parts), *later = rest
    if kind in ("do", "while", "if"):
        stored, found = OPERATIONS[parts[0]][0](memory[parts[1]], parts[2])
        memory = {**memory, parts[1]: stored}
        if kind == "do":
            return later, was if parts[0] == "store" else found, memory
        holds = TESTS[parts[3]](found, parts[4])
        if kind == "while":
            return rest if holds else later, was, memory
        return [*parts[5 if holds else 6], *later], was, memory
    if kind == "was":
        return [*parts[2 if TESTS[parts[0]](was, parts[1]) else 3], *later], was, memory
    if kind == "locked":
        return None if memory["m"] else ([*parts[0], ("unlock",), *later], was, {**memory, "m": 1})
    return later, was, {**memory, "m": 0} if kind == "unlock" else memory


def races(made, calls):
    """With `calls`, each of two threads makes any of the bodies, again and again."""
    first = [([], 0)] * 2 if calls else [(body, 0) for body in made]
    work, seen = [(first, dict.fromkeys("abm", 0))], set()
    for threads, memory in work:
        if sum(rest[:1] == [("use",)] for rest, _ in threads) > 1:
            return True
        for n, (rest, was) in enumerate(threads):
            ways = [steps(rest, was, memory)] if rest else [(b, 0, memory) for b in made * calls]
            for *thread, after in filter(None, ways):
                state = [*threads[:n], tuple(thread), *threads[n + 1 :]], after
                if repr(state) not in seen and max(map(abs, after.values())) <= LARGEST:
                    seen.add(repr(state))
                    work.append(state)
    return False


@pytest.mark.parametrize("dialect", [0, 1], ids=["pthread", "linux"])
def test_values_hide_no_race(dialect, tmp_path):
    first, tally = int(os.environ.get("LISS_SEED", "0")), Counter()
    for seed in range(first, first + int(os.environ.get("LISS_EXAMPLES", "8"))):
        made = bodies(random.Random(seed))
        (file := tmp_path / "a.c").write_text(source(made, dialect))
        result = check_file(file, patch=False, deadlocks=False)
        flagged = any("n" in finding.locations for finding in result.findings)
        racy = races(made, calls=dialect)
        assert flagged or not racy, f"seed {seed}: {result.message}\n{file.read_text()}"
        tally["racy" if racy else "flagged, though no race" if flagged else "rightly passed"] += 1
    print(dict(tally))
