"""What a check found, as plain data that crosses to xdist's controller and into the cache.

Paths are relative to the folder of `liss.yaml` and use `/`, unless a field says otherwise.
Any string may hold text from the user's files, with control characters or lone surrogates.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["safe", "safe-bounded", "suspect", "unsafe", "inconclusive", "error"]
Kind = Literal["atomicity", "ordering", "deadlock"]
#: What goes wrong, the gravest first.
Harm = Literal[
    "deadlock",
    "use after free",
    "use before set-up",
    "lost update",
    "broken invariant",
    "unstable value",
    "",
]


@dataclass(kw_only=True)
class TraceStep:
    """One step of a counterexample."""

    thread: str
    #: `read`, `write`, `branch`, or a primitive's name.
    op: str
    #: The location, lock or flag. For a branch, the way taken: `true`, `false`, `case 3`.
    target: str
    function: str
    file: str
    line: int
    #: The text of that line, stripped.
    source: str = ""
    #: The function called, when the step stands for a call to an external API.
    call: str = ""
    #: The calls that lead from the thread's entry to `function`, as `callee file:line`.
    stack: list[str] = field(default_factory=list)
    #: In a deadlock, the step at which its thread waits for ever. These come last.
    blocked: bool = False
    #: A profile put it in to model its framework, so `target` is no name in the source.
    implicit: bool = False
    #: For such a step that stands for no call, whether its thread `starts` or `returns` with it.
    boundary: Literal["", "starts", "returns"] = ""

    @property
    def frees(self) -> bool:
        """Whether it is the write that a call such as `kfree` makes to each part of an object."""
        return self.op == "write" and self.target != "dev" and self.call.lower().endswith("free")


@dataclass(kw_only=True)
class ChangedLine:
    """Where a change brought a finding in."""

    file: str
    line: int
    #: What the line now does, and what that undid.
    sentence: str


@dataclass(kw_only=True)
class Finding:
    kind: Kind
    severity: Literal["error", "warning"] = "error"
    #: The baseline holds it, or the source before the change.
    known: bool = False
    #: One plain sentence on what went wrong.
    message: str
    locations: list[str]
    fingerprint: str
    #: A complete preemptive run, shrunk. For a deadlock, the run up to it.
    trace: list[TraceStep]
    #: Index of the step after which the harmful preemption comes.
    preemption: int | None = None
    #: The orders that no cooperative run has together, as (earlier, later) indices of `trace`.
    #: In a deadlock, (the step that took a lock, the step that waits for it).
    cycle: list[tuple[int, int]] = field(default_factory=list)
    #: The finding's identity for baselines: a readable key for each conflict on its cycle, free
    #: of line numbers, with the number of racing pairs of accesses that the key stands for.
    #: A finding is known when the baseline holds each key with at least that number.
    conflicts: dict[str, int] = field(default_factory=dict)
    #: The minimal ordering constraint that synthesis generalised the trace to, in words.
    constraint: str = ""
    #: What to do about it, or the guess on which a warning rests.
    advice: str = ""
    #: In real code, what goes wrong; and for an error, what shows that the two sides can overlap.
    harm: Harm = ""
    overlap: str = ""
    #: The other races that the same fix mends. The trace of each has only the steps of its cycle.
    #: Their locations and conflicts are among this finding's.
    related: list[Finding] = field(default_factory=list)
    #: For a finding that a change added. `message` starts with its sentence.
    cause: ChangedLine | None = None


@dataclass(kw_only=True)
class Edit:
    """Replace lines `first` to `last` (from 1, inclusive) by `text`, which has its line ends.

    `last` is `first - 1` for an insertion before line `first`.
    """

    first: int
    last: int
    text: str


@dataclass(kw_only=True)
class PatchedFile:
    #: Relative to the project.
    path: str
    #: SHA-256 of the bytes that were checked.
    sha256: str
    #: The whole patched file, in base64.
    content: str
    #: The change as decoded text, in order of lines.
    edits: list[Edit]


@dataclass(kw_only=True)
class Patch:
    """A verified repair."""

    #: What it does, in one sentence.
    summary: str
    #: The unified diff as decoded text, for people. Paths in it are relative to the project.
    diff: str
    #: The exact bytes that `git apply` takes, in base64.
    data: str
    files: list[PatchedFile]
    #: The fingerprints of the findings that it removes.
    fixes: list[str]
    #: How far its guarantee goes, when that is not all the way.
    caveat: str = ""
    #: What was proved of it, and what was not.
    verified: str = ""


@dataclass(kw_only=True)
class Coverage:
    """What was checked, beyond the list of threads."""

    #: Each entry point with the reason that it is one.
    entries: dict[str, str] = field(default_factory=dict)
    #: Each function that was not checked, with the reason.
    skipped: dict[str, str] = field(default_factory=dict)
    #: External functions that the profile does not know.
    guessed: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Change:
    """What the source before a change says of a driver, beyond which findings are `known`."""

    #: Why it says nothing, as a clause. The driver is then judged as a whole.
    unjudged: str = ""
    #: How many of its findings are gone.
    fixed: int = 0
    #: Those of `Result.warnings` that it did not have.
    new_warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Result:
    name: str
    file: str
    verdict: Verdict
    #: Why, in a sentence or two. For `safe-bounded` it states the bound.
    message: str
    profile: str = ""
    switch: str = ""
    threads: list[str] = field(default_factory=list)
    #: The reordering bound k that the check reached.
    bound: int = 0
    states: int = 0
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    #: Ranked, the most serious first.
    findings: list[Finding] = field(default_factory=list)
    #: Why the search for further findings stopped early, if it did. Such a driver does not pass
    #: on the strength of a baseline, since an unknown finding may remain.
    unfinished: str = ""
    patch: Patch | None = None
    #: Why an unsafe driver has no patch.
    no_patch: str = ""
    coverage: Coverage = field(default_factory=Coverage)
    change: Change | None = None
    #: The text of each file that a trace names.
    texts: dict[str, str] = field(default_factory=dict)
    #: Each absolute path that was read, with its SHA-256, or looked for in vain, with None.
    inputs: dict[str, str | None] = field(default_factory=dict)
    #: False when time or memory ran out in any phase, so another run may differ.
    repeatable: bool = True

    @property
    def judged_change(self) -> Change | None:
        return self.change if self.change and not self.change.unjudged else None

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Result:
        """From its fields as JSON holds them. Others raise KeyError, TypeError or ValueError."""
        findings = [_finding(finding) for finding in data["findings"]]
        patch = None if data["patch"] is None else _patch(data["patch"])
        coverage = Coverage(**data["coverage"])
        change = Change(**data["change"]) if data.get("change") else None
        parts = {"findings": findings, "patch": patch, "coverage": coverage, "change": change}
        fields: dict[str, Any] = {**data, **parts}
        return cls(**fields)


def in_any_grade(conflicts: Mapping[str, int]) -> dict[str, int]:
    """A baseline accepts a race whatever its grade, which an edit elsewhere may change."""
    allowed: Counter[str] = Counter()
    for key, pairs in conflicts.items():
        plain = key.removesuffix(" (guess)")
        allowed.update({plain: pairs, f"{plain} (guess)": pairs})
    return dict(allowed)


def _finding(data: dict[str, Any]) -> Finding:
    trace = [TraceStep(**step) for step in data["trace"]]
    cycle = [(earlier, later) for earlier, later in data["cycle"]]
    related = [_finding(each) for each in data.get("related", ())]
    cause = ChangedLine(**data["cause"]) if data.get("cause") else None
    return Finding(**{**data, "trace": trace, "cycle": cycle, "related": related, "cause": cause})


def _patch(data: dict[str, Any]) -> Patch:
    files = [
        PatchedFile(**{**file, "edits": [Edit(**edit) for edit in file["edits"]]})
        for file in data["files"]
    ]
    return Patch(**{**data, "files": files})
