"""What the comments say. Every string of a report is escaped and cut to size here."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from itertools import chain

from pytest_liss.github.suggestion import Suggestion
from pytest_liss.phrases import count
from pytest_liss.report import Item, markdown, terminal
from pytest_liss.report.text import clip
from pytest_liss.result import Finding, Patch

#: GitHub's limit on a comment, in characters. Bytes are counted here, which is never fewer.
LIMIT = 65_536
#: Room kept for a comment's marker and its closing lines.
_RESERVE = 4_000
_FINDINGS_SHOWN = 5

SUPERSEDED = "**Liss:** this suggestion is out of date. A newer comment replaces it."
_NOT_IN_REPORT = "is not in the latest report, so whether its finding is gone is not known."
_FORK = (
    "The report comes from a run of the fork's own code. Read a patch as you would read any"
    " other change of this pull request."
)
_ELSEWHERE = (
    "Apply it from `patches/` in the run's artifact with `git apply`, or run"
    " `pytest --liss-only --liss-apply`."
)


def new_findings(item: Item) -> list[Finding]:
    """The findings for which the driver fails the gate."""
    if item.outcome != "failed":
        return []
    unknown = [finding for finding in item.result.findings if not finding.known]
    return [finding for finding in unknown if finding.severity == "error"] or unknown


def suggestion_body(item: Item, suggestion: Suggestion, from_fork: bool) -> str | None:
    """The text of a review comment, or None if the suggestion is too long for one."""
    opening = [f"**Liss:** {_title(item)}", _findings(item), _fix(item), suggestion.block]
    opening.append(_verified(item))
    closing = _FORK if from_fork else ""
    forms = [_join(*opening, _trace(item), closing), _join(*opening, closing)]
    return _first_within(LIMIT - _RESERVE, forms)


def fate(item: Item | str | None) -> str:
    """What became of a driver that had a comment. "Gone" is said only of what was proved.

    A driver that the pull request leaves unchanged has no item, and is given by its name.
    """
    if item is None:
        return f"A driver that was reported here {_NOT_IN_REPORT}"
    if isinstance(item, str):
        return f"This pull request no longer changes {markdown.code(clip(item, 100))}."
    result, name = item.result, _name(item)
    if new_findings(item):
        return f"{name} still has a finding: see the suggestion on the diff."
    if result.verdict in ("safe", "safe-bounded"):
        return f"The finding in {name} is gone: the driver is now `{result.verdict}`."
    if result.verdict in ("error", "inconclusive") or result.unfinished:
        return f"{name} could not be checked to the end, so its finding may remain."
    if item.outcome == "xfailed":
        return f"{name} is still unsafe, which `liss.yaml` now expects."
    if result.verdict == "suspect":
        return f"{name} has only warnings now, which do not fail the gate."
    old = "older than this pull request" if result.judged_change else "in the baseline"
    return f"{name} has no new finding now. Those that remain are {old}."


def summary_body(
    failing: Sequence[Item], earlier: Sequence[Item | str | None], *, head: str, from_fork: bool
) -> str:
    """The one comment for the drivers without a suggestion, and for those that it named before."""
    parts = [f"## Liss at {markdown.code(head[:7])}" if head else "## Liss"]
    fates = [[line] for line in dict.fromkeys(map(fate, earlier))]
    if failing and fates:
        fates[0] = [_join("### Reported earlier", *fates[0])]
    entries = chain((_forms(item, from_fork) for item in failing), fates)
    room = LIMIT - _RESERVE
    for index, forms in enumerate(entries):
        text = _first_within(room, forms)
        if text is None:
            left = count(len(failing) + len(fates) - index, "more driver")
            parts.append(f"There is no room here for {left}. See the run's report.")
            break
        parts.append(text)
        room -= _size(text) + 2
    return _join(*parts, _FORK if from_fork and failing else "")


def _forms(item: Item, from_fork: bool) -> list[str]:
    """A driver's section, from the fullest to the shortest. A patch is never shown in part."""
    opening = _join(f"### {_title(item)}", _findings(item), _fix(item))
    trace = _trace(item)
    patch = item.result.patch
    if not patch or not (data := _patch_bytes(patch)):
        return [_join(opening, trace), opening]
    # The diff is shown from the command's own bytes, so that what is read is what gets applied.
    # Nobody can read a binary patch, as for a UTF-16 file, so a fork's gets no command.
    binary = b"\nGIT binary patch" in data
    diff = markdown.block(patch.diff if binary else data.decode(errors="surrogateescape"), "diff")
    diff = _join(diff, _verified(item))
    command = _ELSEWHERE if binary and from_fork else _apply_command(data)
    return [
        _join(opening, diff, command, trace),
        _join(opening, diff, command),
        _join(opening, diff, _ELSEWHERE),
        _join(opening, f"The patch is too long for this comment. {_ELSEWHERE}"),
    ]


def _patch_bytes(patch: Patch) -> bytes:
    try:
        return base64.b64decode(patch.data, validate=True)
    except ValueError:
        return b""


def _apply_command(data: bytes) -> str:
    """In base64, tabs and line ends survive a paste, and no text of the patch meets the shell."""
    script = f"base64 -d <<'END-OF-PATCH' | git apply\n{base64.encodebytes(data).decode()}"
    return _folded(
        "The command that applies this patch",
        _join(
            "Run it at the root of the repository. If the base branch has changed these lines,"
            " merge it first.",
            markdown.block(f"{script}END-OF-PATCH", "sh"),
        ),
    )


def _title(item: Item) -> str:
    file = markdown.code(clip(item.result.file, 200))
    return f"{_name(item)} ({file}) is {item.result.verdict}"


def _name(item: Item) -> str:
    return markdown.code(clip(item.result.name, 100))


def _findings(item: Item) -> str:
    findings = new_findings(item)
    lines = [f"- {_prose(finding.message)}" for finding in findings[:_FINDINGS_SHOWN]]
    if len(findings) > _FINDINGS_SHOWN:
        lines.append(f"- and {len(findings) - _FINDINGS_SHOWN} more")
    return "\n".join(lines)


def _fix(item: Item) -> str:
    patch = item.result.patch
    if patch is None:
        return f"**No patch.** {_prose(item.result.no_patch)}".rstrip()
    findings = new_findings(item)
    fixed = sum(finding.fingerprint in patch.fixes for finding in findings)
    extent = f"It removes {fixed} of the {len(findings)} findings." if fixed < len(findings) else ""
    sentences = ["**Fix:**", _prose(patch.summary), extent, _prose(patch.caveat)]
    return " ".join(filter(None, sentences))


def _verified(item: Item) -> str:
    patch = item.result.patch
    text = markdown.prose(clip(patch.verified, 1500)) if patch else ""
    return text and f"**Verified:** {text}"


def _trace(item: Item) -> str:
    text = terminal.finding(new_findings(item)[0], width=100)
    return _folded("The interleaving", markdown.block(text, "text"))


def _folded(title: str, body: str) -> str:
    return _join(f"<details><summary>{title}</summary>", body, "</details>")


def _prose(text: str) -> str:
    return markdown.prose(clip(text, 500))


def _join(*paragraphs: str) -> str:
    return "\n\n".join(filter(None, paragraphs))


def _size(text: str) -> int:
    return len(text.encode())


def _first_within(room: int, forms: Sequence[str]) -> str | None:
    return next((form for form in forms if _size(form) <= room), None)
