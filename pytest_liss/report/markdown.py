"""`summary.md`, and the pieces of Markdown in which users' text stays text.

Backslashes do not stop GitHub from linking `@name`, `#12`, `GH-12` or an address. Only code does,
so whatever is not a plain word goes into a code span or a fence.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from pytest_liss.phrases import count
from pytest_liss.report import terminal, wording
from pytest_liss.report.model import Item, Report
from pytest_liss.report.text import clip, inert, visible

#: GitHub refuses a longer step summary.
SUMMARY_BYTES = 2**20
LONGEST_CELL = 400

_PLAIN_WORD = re.compile(r"(?!(?i:gh)-\d)[^\W_]+(?:[-',][^\W_]+)*")
_NUMBERED = re.compile(r"\s*\d+[.)]")
_OUTCOMES = {"passed": "passed", "failed": "**failed**", "xfailed": "expected"}


def code(text: str) -> str:
    """An inline code span. In a table, pass the result through `cell`."""
    text = inert(visible(text)) or " "
    ticks = "`" * (_longest_ticks(text) + 1)
    pad = " " if len(ticks) > 1 else ""
    return f"{ticks}{pad}{text}{pad}{ticks}"


def prose(text: str) -> str:
    """A sentence, on one line. What it has in backticks stays code."""
    text = visible(" ".join(text.split()))
    if _NUMBERED.match(text):  # it would start a list
        return code(text)
    words = re.findall(r"(?:`[^`]+`|\S)+", text)
    return " ".join(map(_word, words))


def _word(word: str) -> str:
    opening = "(" if word.startswith("(") else ""
    core = word.removeprefix(opening).rstrip(".,;:)").removesuffix("'s")
    if core.endswith("(") and word.startswith(")", len(opening + core)):
        core += ")"
    closing = word[len(opening + core) :]
    if not core:
        return code(word)
    if not _PLAIN_WORD.fullmatch(core):
        quoted = re.fullmatch(r"`([^`]+)`", core)
        core = code(quoted[1] if quoted else core)
    return opening + core + closing


def block(text: str, language: str = "") -> str:
    """A fenced block that `text` cannot close."""
    text = inert(text).rstrip("\n")
    fence = "`" * max(_longest_ticks(text) + 1, 3)
    return f"{fence}{language}\n{text}\n{fence}"


def cell(markdown: str) -> str:
    """Inline Markdown for a table, where a bar ends the cell even inside a code span."""
    return markdown.replace("|", "\\|")


def _longest_ticks(text: str) -> int:
    return max(map(len, re.findall("`+", text)), default=0)


def render(report: Report, limit: int = SUMMARY_BYTES) -> str:
    """The summary in at most `limit` bytes. What matters least comes last, and is cut first."""
    note = (
        "\n> The summary is cut here to fit GitHub's limit. "
        "`index.html`, from `--liss-report DIR`, has all of it.\n"
    )
    room = limit - len(note)
    parts: list[str] = []
    for part in _parts(report):
        room -= len(part.encode())
        if room < 0:
            return "".join(parts) + note if limit >= len(note) else ""
        parts.append(part)
    return "".join(parts)


def _parts(report: Report) -> Iterator[str]:
    """Pieces after any of which the page may end."""
    totals = f"{wording.totals(report)}." if report.items or not report.since else ""
    opening = f"{totals} {prose(wording.change(report))}".strip()
    yield f"## {wording.heading(report)}\n\n{opening}\n"
    if report.incomplete:
        yield f"\n**Incomplete.** {prose(report.incomplete)}\n"
    items = report.by_urgency()
    notable = [item for item in items if item.notable]
    yield from _table(notable)
    yield from map(_details, notable)
    clean = [item for item in items if not item.notable]
    if clean and notable:
        yield f"\n### {count(len(clean), 'driver')} with no finding\n"
    yield from _table(clean)


def _table(items: list[Item]) -> Iterator[str]:
    if items:
        yield "\n| Driver | File | Verdict | Outcome | Why |\n| --- | --- | --- | --- | --- |\n"
    for item in items:
        result = item.result
        why = clip(wording.why(item), LONGEST_CELL)
        cells = [code(result.name), code(result.file), result.verdict, _OUTCOMES[item.outcome]]
        yield "| " + " | ".join(map(cell, [*cells, prose(why)])) + " |\n"


def _details(item: Item) -> str:
    result = item.result
    parts = [block(terminal.render(result, notes=item.notes, diff=False), "text")]
    if result.patch:
        parts.append(block(result.patch.diff, "diff"))
        parts += [f"**Verified:** {prose(result.patch.verified)}"] * bool(result.patch.verified)
    body = "\n\n".join(parts)
    if item.outcome != "failed":
        body = f"<details><summary>Details</summary>\n\n{body}\n\n</details>"
    return f"\n### {code(result.name)}: {result.verdict}\n\n{body}\n"
