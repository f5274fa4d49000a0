"""The page as a whole: the list of drivers, an overview, and an article for each driver.

All of it is plain HTML that reads from top to bottom. The script only adds to it: one driver at
a time, the arrows, and the source beside the current step.
"""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Iterator
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from pytest_liss import __version__
from pytest_liss.phrases import count
from pytest_liss.report import wording
from pytest_liss.report.model import Item, Report
from pytest_liss.report.page import swimlanes
from pytest_liss.report.page.elements import Child, badge, bullets, element, prose, section
from pytest_liss.report.text import clip
from pytest_liss.result import Patch, Result

LONGEST_SUMMARY = 300

_OUTCOMES = {"passed": "passes", "failed": "fails", "xfailed": "expected"}
_DIFF_LINES = {"+": "added", "-": "removed"}


def render(report: Report) -> str:
    style, script = (
        (files(__package__) / name).read_text(encoding="utf-8") for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=policy),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", f"Preemption safety: {wording.gate(report)}"),
        _verbatim("style", style),
    )
    body = element("body", *_Page(report).parts(), _verbatim("script", script))
    page = tostring(element("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def _verbatim(tag: str, text: str) -> Element:
    made = Element(tag)
    made.text = text
    return made


class _Page:
    def __init__(self, report: Report) -> None:
        self.report = report
        #: Each item under its anchor, the most urgent first.
        self.items = {f"driver-{number}": item for number, item in enumerate(report.by_urgency())}
        #: Each distinct source text, with its number.
        self.texts: dict[str, int] = {}

    def parts(self) -> Iterator[Element]:
        yield self._navigation()
        articles = [self._driver(anchor, item) for anchor, item in self.items.items()]
        yield element("main", self._overview(), *articles)
        for text, number in self.texts.items():
            yield element("div", re.sub(r"\r\n?", "\n", text), id=f"source-{number}", hidden="")

    def _navigation(self) -> Element:
        groups = []
        for verdict, number in self.report.counts().items():
            links = [
                element("a", element("span", item.result.name), _outcome(item), href=f"#{anchor}")
                for anchor, item in self.items.items()
                if item.result.verdict == verdict
            ]
            heading = element("h2", verdict, element("span", f" {number:,}"))
            groups.append(element(f"section.{verdict}", heading, *links))
        state = "passed" if self.report.passed else "failed"
        return element(
            "nav",
            element(
                "header",
                element("strong", "pytest-liss"),
                element(f"span.gate.{state}", wording.gate(self.report)),
            ),
            element("input", type="search", placeholder="Filter drivers", aria_label="Filter"),
            element("div.drivers", element("a", "Overview", href="#overview"), *groups),
            element("footer", f"version {__version__}", element("button.theme", "Light / dark")),
        )

    def _overview(self) -> Element:
        report = self.report
        shares = [
            element(f"span.{verdict}", style=f"flex:{number}", title=f"{number:,} {verdict}")
            for verdict, number in report.counts().items()
        ]
        rows = [
            element(
                "tr",
                element("td", badge(item.result.verdict)),
                element("td", element("a", item.result.name, href=f"#{anchor}"), _outcome(item)),
                prose("td", clip(wording.why(item), LONGEST_SUMMARY)),
            )
            for anchor, item in self.items.items()
        ]
        return element(
            "article",
            element("h1", wording.heading(report)),
            element("p.facts", wording.totals(report)),
            prose("p.sentence", wording.change(report)),
            prose("p.notice", report.incomplete),
            element("div.shares", *shares),
            element("table", *rows) if rows else None,
            id="overview",
        )

    def _driver(self, anchor: str, item: Item) -> Element:
        result = item.result
        facts = [result.file, *wording.rules(result), "cached" if item.cached else ""]
        repeated = any(finding.message in result.message for finding in result.findings)
        return element(
            "article",
            element(
                "header",
                element("h1", result.name),
                badge(result.verdict),
                _outcome(item),
                element("p.facts", " · ".join(filter(None, facts))),
            ),
            None if item.outcome == "xfailed" else prose("p.notice", item.reason),
            None if repeated else prose("p.sentence", result.message),
            *self._findings(result),
            section("There may be more findings", prose("p", result.unfinished)),
            _patch(result.patch, item.patch_file) if result.patch else None,
            section("No patch", prose("p", result.no_patch)),
            section("Warnings", bullets([*item.notes, *result.warnings])),
            section("What was checked", *_coverage(result)),
            id=anchor,
        )

    def _findings(self, result: Result) -> Iterator[Element]:
        sources = {
            path: self.texts.setdefault(text, len(self.texts))
            for path, text in result.texts.items()
        }
        for number, finding in enumerate(wording.unknown_first(result.findings)):
            title = element(f"summary.{finding.severity}", wording.title(finding))
            explained = swimlanes.explained(finding, sources)
            closed = number or (finding.known and result.judged_change)
            yield element("details.finding", title, *explained, open=None if closed else "")


def _outcome(item: Item) -> Element | None:
    """What became of the item, unless it passed as its verdict would have it."""
    if item.outcome == "passed" and item.result.verdict in ("safe", "safe-bounded"):
        return None
    return element(f"span.outcome.{item.outcome}", _OUTCOMES[item.outcome])


def _patch(patch: Patch, file: str | None) -> Element | None:
    lines = []
    for line in patch.diff.replace("\r\n", "\n").removesuffix("\n").split("\n"):
        heads = line.startswith(("diff ", "@@ ", "--- a/", "+++ b/", '--- "a/', '+++ "b/'))
        kind = "heading" if heads else _DIFF_LINES.get(line[:1], "kept")
        lines.append(element(f"span.{kind}", line + "\n"))
    written = f"It is written to `{file}`, and " if file else ""
    return section(
        "Verified patch",
        prose("p", f"{patch.summary} {patch.caveat}"),
        element("pre.diff", element("code", *lines)),
        prose("p", f"Verified: {patch.verified}") if patch.verified else None,
        prose("p.facts", f"{written}`pytest --liss-apply` applies it."),
    )


def _coverage(result: Result) -> Iterator[Child]:
    if not result.threads or result.verdict == "error":
        return
    coverage = result.coverage
    lists = {
        count(len(result.threads), "thread"): dict.fromkeys(result.threads, ""),
        "Entry points": coverage.entries,
        "Skipped": coverage.skipped,
        "Guessed calls": dict.fromkeys(coverage.guessed, ""),
    }
    terms = []
    for title, names in lists.items():
        entries = [
            element("div" if why else "span", element("code", name), " ", prose("span", why))
            for name, why in names.items()
        ]
        terms += [element("dt", title), element("dd", *entries)] if entries else []
    yield element("dl", *terms)
