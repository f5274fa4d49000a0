"""Results built by hand, so that these tests do not depend on what the engine happens to find."""

import base64

from pytest_liss.report import Item, Report
from pytest_liss.result import Coverage, Edit, Finding, Patch, PatchedFile, Result, TraceStep

SOURCE = """\
#include "liss.h"
int users;

void open_dev(void)
{
\tif (users == 0)
\t\tpower_up();
\tusers++;
}

void close_dev(void)
{
\tusers--;
}
"""

DIFF = """\
--- a/drivers/uart.c
+++ b/drivers/uart.c
@@ -5,5 +5,7 @@
 {
+\tlock(users_lock);
 \tif (users == 0)
 \t\tpower_up();
 \tusers++;
+\tunlock(users_lock);
 }
"""

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "]]><evil/>&amp;",
    "`a` ``` ```` b`",
    "a|b\\|c",
    "@name #12 GH-12 [x](http://example.com) www.example.com :tada: *b* $x$",
    "::error::boom",
    "x\n  ::set-output name=a::b\r::stop-commands::x\u2028::add-mask::y",
    "##[error]boom",
    "\x1b[31mred\x00\x07\x08\x7f\x9b\u202e\ufffe",
    "caf\udce9 \ud800",
    "100%0A, {0}",
]


def step(thread, op, target, line, source=None, **more):
    if source is None:
        source = SOURCE.splitlines()[line - 1].strip()
    more = {"function": thread.partition("#")[0], "file": "drivers/uart.c", **more}
    return TraceStep(thread=thread, op=op, target=target, line=line, source=source, **more)


def finding(trace, **more):
    defaults = {"kind": "atomicity", "message": "It races.", "locations": ["x"]}
    return Finding(**{**defaults, "fingerprint": "f00d", "trace": trace, **more})


def lost_update(**more):
    def opens(thread):
        return [
            step(thread, "read", "users", 6),
            step(thread, "branch", "true", 6),
            step(thread, "write", "dev", 7, call="power_up"),
            step(thread, "read", "users", 8),
            step(thread, "write", "users", 8),
        ]

    first = opens("open_dev#1")
    closes = [step("close_dev", op, "users", 13) for op in ("read", "write")]
    details = {
        "message": "open_dev#2 wrote `users` (line 8) between open_dev#1's read (line 6) and its "
        "write (line 8).",
        "locations": ["users"],
        "preemption": 2,
        "cycle": [(0, 7), (7, 9)],
        "conflicts": {"open_dev read users / open_dev write users": 2},
        "constraint": "Lines 6 to 8 of open_dev must not overlap line 8 of another open_dev.",
    }
    return finding(first[:3] + opens("open_dev#2") + first[3:] + closes, **{**details, **more})


def deadlock():
    trace = [
        step("send", "lock", "bus", 3, "lock(bus);"),
        step("tune", "lock", "clock", 9, "lock(clock);"),
        step("send", "lock", "clock", 4, "lock(clock);", blocked=True),
        step("tune", "lock", "bus", 10, "lock(bus);", blocked=True),
    ]
    return finding(
        trace,
        kind="deadlock",
        message="send and tune wait for each other.",
        locations=["bus", "clock"],
        preemption=0,
        cycle=[(0, 3), (1, 2)],
        advice="Take `bus` and `clock` in one order.",
    )


def ring(threads, padding=0):
    """Each thread reads what the next one writes, among `padding` steps that do not matter."""
    names = [f"worker_thread_{number}" for number in range(threads)]
    trace, reads, writes = [], [], []

    def idle(name):
        for line in range(100, 100 + padding):
            trace.append(step(name, "write", "log", line, "log = 1;", stack=["note a.c:7"]))

    for number, name in enumerate(names):
        idle(name)
        reads.append(len(trace))
        trace.append(step(name, "read", f"slot{number}", 20 + number, f"seen = slot{number};"))
    for number, name in enumerate(names):
        idle(name)
        writes.append(len(trace))
        slot = f"slot{(number + 1) % threads}"
        trace.append(step(name, "write", slot, 40 + number, f"{slot} = seen + 1;"))
    idle("bystander")
    cycle = [(reads[(number + 1) % threads], writes[number]) for number in range(threads)]
    return finding(trace, preemption=reads[0], cycle=cycle)


def patch(path="drivers/uart.c", diff=DIFF, text="\tlock(users_lock);\n"):
    edits = [
        Edit(first=6, last=5, text=text),
        Edit(first=9, last=8, text="\tunlock(users_lock);\n"),
    ]
    return Patch(
        summary="Guard `users` with a new lock.",
        diff=diff,
        data=base64.b64encode(DIFF.encode()).decode(),
        files=[PatchedFile(path=path, sha256="0" * 64, content="", edits=edits)],
        fixes=["f00d"],
    )


def result(name="uart", verdict="safe", **more):
    defaults = {
        "file": f"drivers/{name}.c",
        "message": "Every run is as good as a cooperative one.",
        "threads": ["open_dev#1", "open_dev#2", "close_dev"],
        "profile": "liss",
        "switch": "blocked",
    }
    return Result(name=name, verdict=verdict, **{**defaults, **more})


def unsafe(name="uart", findings=None, **more):
    findings = findings or [lost_update()]
    defaults = {"message": findings[0].message, "texts": {"drivers/uart.c": SOURCE}}
    return result(name, "unsafe", findings=findings, **{**defaults, **more})


def report(*results, **more):
    """A report in which each driver passes or fails as its verdict says."""
    fails = ("unsafe", "error", "inconclusive")
    items = [
        Item(result=each, outcome="failed" if each.verdict in fails else "passed", position=number)
        for number, each in enumerate(results)
    ]
    return Report(items=items, **more)


def mixed():
    """A report with every verdict and outcome."""
    warning = lost_update(severity="warning", advice="It is a guess that these run together.")
    coverage = Coverage(
        entries={"open_dev": "in file_operations"}, skipped={"dump": "unused"}, guessed=["crc8"]
    )
    whole = report(
        result("timer", coverage=coverage),
        unsafe(patch=patch()),
        unsafe("spi", [deadlock()], no_patch="A deadlock is not repaired."),
        result("gpio", "suspect", findings=[warning], message="It may race."),
        result("tree", "safe-bounded", message="No finding within a recursion depth of 3."),
        result("big", "inconclusive", message="Time ran out. Raise `timeout`."),
        result("broken", "error", message="drivers/broken.c:4: expected `;`. Add it.", threads=[]),
        unsafe("old", [lost_update(known=True)]),
    )
    whole.items[1].patch_file = "patches/uart.patch"
    whole.items[2].outcome = "xfailed"
    whole.items[7].outcome = "passed"
    whole.items[7].reason = "The baseline holds its finding."
    return whole


def hostile(text):
    """A report with `text` wherever a user's text can be."""
    shape = {"function": text, "file": text, "call": text, "stack": [f"{text} {text}:1"]}
    trace = [
        step(text + thread, op, text, 1, text, **shape)
        for thread, op in [("", "read"), ("", "branch"), ("2", "write"), ("", "write")]
    ]
    found = finding(
        trace,
        message=text,
        locations=[text],
        preemption=1,
        cycle=[(0, 2), (2, 3)],
        constraint=text,
        advice=text,
    )
    fix = patch(text, f" {text}\n{text}\n", text + "\n")
    fix.summary = fix.caveat = fix.verified = text
    everywhere = {
        "file": text,
        "message": text,
        "threads": [text],
        "warnings": [text],
        "unfinished": text,
        "profile": text,
        "switch": text,
        "texts": {text: text},
        "coverage": Coverage(entries={text: text}, skipped={text: text}, guessed=[text]),
    }
    whole = report(
        unsafe(text, [found] * 5, patch=fix, **everywhere),
        result(text + "2", "error", no_patch=text, **everywhere),
        result(text + "3", file=text, threads=[text]),
        incomplete=text,
    )
    whole.items[0].reason = whole.items[0].patch_file = text
    whole.items[0].notes = [text]
    return whole
