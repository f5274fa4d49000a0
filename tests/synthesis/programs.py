"""Random C programs, and the oracle's judgement of a patch. It shares no code with synthesis.

Each line of a program ends in a numbered comment, by which an event is known after patching.
"""

import base64
import random
import re

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.check import check
from pytest_liss.program import LOCK_OPS, WAITS, Op
from pytest_liss.settings import Settings
from tests import oracle

_MOST_EVENTS = 5
_HEAD = ['#include "liss.h"', "int x, y, z;", "lock_t l, m;", "conditional_t c, d;"]


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.awaited = set()

    def variable(self):
        return self.random.choice("xxyyz")

    def block(self, most, depth, loop, locks, helper):
        count = self.random.randint(1, most)
        return [line for _ in range(count) for line in self.statement(depth, loop, locks, helper)]

    def body(self, head, *context):
        inner = [f"\t{line}" for line in self.block(2, *context)]
        bare = len(inner) == 1 and self.random.random() < 0.7
        return [head, *inner] if bare else [f"{head} {{", *inner, "}"]

    def statement(self, depth, loop, locks, helper):
        pick, one, other = self.random.choice, self.variable(), self.variable()
        kinds = ["write"] * 4 + ["read", "update", "update", "yield", "flag"]
        kinds += ["if", "if", "loop", "lock", "lock"] * (depth < 2)
        kinds += ["jump"] * (depth > 0 and not locks) + ["call"] * (not helper)
        kind = pick(kinds)
        if kind == "if":
            lines = self.body(f"if ({pick([one, 'nondet'])})", depth + 1, loop, locks, helper)
            if self.random.random() < 0.3:
                lines += self.body("else", depth + 1, loop, locks, helper)
            return lines
        if kind == "loop":
            if self.random.random() < 0.6:
                return self.body("while (nondet)", depth + 1, True, locks, helper)
            inner = [*self.block(1, depth + 1, False, locks, helper), f"{one} = 0;"]
            return [f"while ({one}) {{", *(f"\t{line}" for line in inner), "}"]
        if kind == "lock" and (free := [name for name in "lm" if name > max(locks, default="")]):
            name = pick(free)
            inner = self.block(2, depth + 1, loop, [*locks, name], helper)
            return [f"lock({name});", *inner, f"unlock({name});"]
        if kind == "flag":
            call, flag = pick(["notify", "notify", "wait", "wait", "assume", "reset"]), pick("ccd")
            if call in ("wait", "assume"):
                self.awaited.add(flag)
            return [f"{call}({flag});"]
        if kind == "jump":
            leave = pick([f"return {one};", "return 0;"]) if helper else "return;"
            return [pick([leave, "goto out;", *["break;", "continue;"] * loop])]
        simple = {"read": f"t = {one};", "update": f"{one} = {other} + 1;", "yield": "yield();"}
        return [{**simple, "call": "t = helper();"}.get(kind, f"{one} = 1;")]


def generate(seed):
    """Two or three threads and a helper, with locks, flags, yields, branches, loops and jumps."""
    writer = _Writer(seed)
    count = writer.random.choice([2, 2, 3])
    bodies = {"static int helper(void)": writer.block(2, 0, False, [], True)}
    for number in range(count):
        bodies[f"void thread_{number}(void)"] = writer.block(5 - count, 0, False, [], False)
    for flag in sorted(writer.awaited):
        body = writer.random.choice(list(bodies.values())[1:])
        body.insert(writer.random.choice([0, len(body)]), f"notify({flag});")
    lines = list(_HEAD)
    for head, body in bodies.items():
        last = "\treturn t;" if "helper" in head else "\t(void)t;"
        lines += [head, "{", "\tint t = 0;", *(f"\t{line}" for line in body), "out:", last, "}"]
    return "".join(f"{line} /* {number} */\n" for number, line in enumerate(lines))


def patched_text(result):
    return base64.b64decode(result.patch.files[0].content).decode()


def _tag(span):
    return re.search(r"/\* (\d+) \*/", span.source.line_text(span.line))[1]


def _runs(program, switch):
    def name(step):
        return step.op, step.target, _tag(step.span), *(_tag(call.span) for call in step.calls)

    return {
        tuple(tuple((name(step), writes) for step, writes in word) for word in run)
        for run in oracle.runs(program, switch, _MOST_EVENTS)
    }


def _holds(program, stops):
    """What is held at each step that `stops`, and where a thread ends."""
    found = set()
    for thread in program.threads:
        work = [(0, frozenset())]
        for state, held in work:
            if state in thread.automaton.ended:
                found |= {(thread.name, "end", lock) for lock in held}
            for step, target in thread.automaton.edges[state]:
                after = held
                if step and stops(step):
                    found |= {(thread.name, step.span.text, lock) for lock in held}
                if step and step.op in LOCK_OPS:
                    after = held | {step.target} if step.op is Op.LOCK else held - {step.target}
                if (target, after) not in work:
                    work.append((target, after))
    return found


def confirm(settings, result):
    """Assert what the five checks promise, by brute force. The patch must mend every finding."""
    original = abstract(settings, Budget()).program
    overlay = {settings.file: patched_text(result)}
    patched = abstract(settings, Budget(), overlay=overlay).program
    preemptive, specified = _runs(patched, None), _runs(original, settings.switch)
    assert preemptive <= specified, "a run is not a cooperative run of the original"
    assert preemptive <= _runs(patched, settings.switch), "it is not safe on its own"
    assert not oracle.deadlocks(patched), "it deadlocks"
    assert oracle.starved(patched) <= oracle.starved(original), "a thread waits for ever"

    def yields(step):
        return step.op is Op.YIELD

    def may_block(step):
        return step.op in WAITS or (step.op is Op.LOCK and step.target in ("l", "m"))

    assert _holds(patched, yields) <= _holds(original, yields), "a lock is held across a yield"
    can_block = _holds(original, lambda step: step.op in WAITS or yields(step))
    risky = _holds(patched, may_block if can_block else lambda step: step.op in WAITS)
    if settings.switch == "always" or not risky:
        assert specified <= preemptive, "a cooperative run was lost"


def trials(seeds, folder):
    """For each seed whose program has races and no deadlock, whether all of them were repaired."""
    for seed in seeds:
        file = folder / f"random_{seed}.c"
        file.write_text(generate(seed))
        keys = {
            "switch": ("blocked", "always")[seed % 2],
            "placement": ("few", "few", "short")[seed % 3],
        }
        settings = Settings(name=file.stem, file=file, base=folder, project=folder, **keys)
        result = check(settings)
        if result.verdict == "unsafe" and all(f.kind != "deadlock" for f in result.findings):
            repaired = bool(result.patch and not result.patch.caveat)
            if repaired:
                confirm(settings, result)
            yield seed, repaired
