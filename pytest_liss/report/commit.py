"""A patch as a mail with a commit message, which both `git am` and `git apply` take."""

from __future__ import annotations

import base64
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

from pytest_liss.phrases import listed
from pytest_liss.report.text import clip, visible, wrap
from pytest_liss.result import Finding, Result

_WIDTH = 72
_MOST_FINDINGS = 3
_HEAD = """\
From 0000000000000000000000000000000000000000 Mon Sep 17 00:00:00 2001
From: pytest-liss <pytest-liss@localhost>
Subject: [PATCH] {}
MIME-Version: 1.0
Content-Type: text/plain; charset=UTF-8
Content-Transfer-Encoding: 8bit
"""
_PREFIX = re.compile(r"(?:[\w/.,()!-]+: )+(?:\([\w/-]+\) )?")
_CONVENTIONAL = re.compile(
    r"(?:feat|fix|chore|refactor|docs|test|perf|style|build|ci)(\(.*\))?!?: "
)
#: Git would take such a line for the start of the diff, or of another mail.
_LIKE_A_DIFF = re.compile(r"^(?=[-+@]|diff |Index: |From )", re.M)


def as_mail(result: Result, subjects: Sequence[str] = ()) -> bytes:
    """`subjects` are those of the latest commits to the driver's file, whose style it follows."""
    patch = result.patch
    assert patch is not None
    races = (race for each in result.findings for race in (each, *each.related))
    causes = [each for each in result.findings if each.fingerprint in patch.fixes]
    fixed = causes or [race for race in races if race.fingerprint in patch.fixes]
    paragraphs = [*dict.fromkeys(map(_stated, fixed[:_MOST_FINDINGS])), patch.summary]
    paragraphs.append(f"Found and checked with pytest-liss. {patch.verified} {patch.caveat}")
    body = "\n\n".join("\n".join(wrap(each, _WIDTH)) for each in paragraphs)
    head = _HEAD.format(visible(_subject(result, fixed, subjects)))
    return f"{head}\n{_LIKE_A_DIFF.sub(' ', body)}\n---\n".encode() + base64.b64decode(patch.data)


def _stated(finding: Finding) -> str:
    """Without line numbers, which the patch itself makes wrong, and the numbers of threads."""
    text = finding.message.removeprefix(finding.cause.sentence if finding.cause else "").strip()
    reason = re.sub(r"^[a-z]+(?= )", lambda word: word[0].capitalize(), finding.overlap)
    text += f" {reason}." if reason else ""
    return re.sub(r" \((?:lines? |\S+:)\d[^)]*\)|(?<=\w)#\d+", "", text)


def _subject(result: Result, fixed: Sequence[Finding], subjects: Sequence[str]) -> str:
    prefix, capital = _style(result, subjects)
    kinds = {"deadlock" if each.kind == "deadlock" else "race" for each in fixed}
    what = listed(sorted(kinds, reverse=True), 2) or "race"
    start = f"{prefix}{'Fix' if capital else 'fix'} {what}"
    start = f"{prefix}avoid {what}" if prefix.startswith("fix") else start
    names = [name.rpartition(".")[2] for each in fixed for name in each.locations]
    names = list(dict.fromkeys(names))
    forms = [f"{start} on {listed(names, most)}" for most in (3, 2) if 0 < len(names) <= most]
    forms += [f"{start} on {name}" for name in names[:1]]
    return next((form for form in forms if len(form) <= _WIDTH), clip(start, _WIDTH))


def _style(result: Result, subjects: Sequence[str]) -> tuple[str, bool]:
    """What the file's commits mostly start with, and whether a capital follows."""
    prefixes = [found[0] if (found := _PREFIX.match(each)) else "" for each in subjects]
    scopes = [found[1] or "" for each in prefixes if (found := _CONVENTIONAL.match(each))]
    if 2 * len(scopes) > len(subjects):
        return f"fix{Counter(scopes).most_common(1)[0][0]}: ", False
    rests = [each[len(prefix) :] for each, prefix in zip(subjects, prefixes, strict=True)]
    capital = 2 * sum(rest[:1].isupper() for rest in rests) >= len(rests)
    if 2 * sum(map(bool, prefixes)) > len(prefixes):
        return Counter(filter(None, prefixes)).most_common(1)[0][0], capital
    if result.profile == "linux" and len(subjects) < 2:
        return f"{PurePosixPath(result.file).stem}: ", False
    return "", capital
