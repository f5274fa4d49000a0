"""The command `liss suggest`: offer a report's patches on a pull request."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.github import wording
from pytest_liss.github.api import Api
from pytest_liss.github.comments import Comments
from pytest_liss.github.pull import NothingToDoError, find_pull, read_event
from pytest_liss.github.review import Review
from pytest_liss.report import Report, load, merge
from pytest_liss.report.text import inert


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The token is read from GITHUB_TOKEN or GH_TOKEN, the API's address from GITHUB_API_URL,"
        " and the pull request from the event in GITHUB_EVENT_PATH."
    )
    add = parser.add_argument
    add(
        "reports",
        nargs="+",
        type=Path,
        metavar="REPORT",
        help="a folder written by --liss-report, or its report.json; one for each shard",
    )
    add("--dry-run", action="store_true", help="print what would be posted, and post nothing")
    add("--repository", metavar="OWNER/REPO", help="default: GITHUB_REPOSITORY")
    add("--pull", type=int, metavar="N", help="the pull request (default: the event's)")
    add("--commit", metavar="SHA", help="the head that was checked (default: the event's)")
    add("--key", default="liss", help="keeps apart the comments of several gates")
    add("--author", metavar="LOGIN", help="the token's account, needed for a GitHub App's token")


def run(args: argparse.Namespace) -> int:
    try:
        report = merge([load(path) for path in args.reports])
        if report.incomplete:
            _say(f"The report is incomplete: {report.incomplete}")
        _offer(report, args)
    except NothingToDoError as reason:
        _say(f"{reason} Nothing is posted.")
    except InputError as error:
        raise InputError(
            _printable(error.file), error.line, _printable(error.cause), error.remedy
        ) from None
    return 0


def _offer(report: Report, args: argparse.Namespace) -> None:
    event_path = os.environ.get("GITHUB_EVENT_PATH")
    token = _token()
    if args.dry_run and not (token and (event_path or args.pull)):
        _preview(report)
        return
    if not (event_path or args.pull):
        raise InputError(
            "GITHUB_EVENT_PATH",
            None,
            "not set, so the pull request is not known",
            "Pass --repository and --pull, or --dry-run.",
        )
    if not token:
        raise InputError(
            "GITHUB_TOKEN",
            None,
            "not set",
            "Set it to a token that may write to pull requests, or pass --dry-run.",
        )
    api = Api(os.environ.get("GITHUB_API_URL") or "https://api.github.com", token)
    repository = args.repository or os.environ.get("GITHUB_REPOSITORY", "")
    event = read_event(event_path) if event_path else None
    pull = find_pull(api, repository, event, args.pull, args.commit)
    comments = Comments(api, pull, key=args.key, author=args.author, dry_run=args.dry_run, say=_say)
    Review(report, api, pull, comments, _say).publish()
    if not comments.changed:
        _say(f"Pull request {pull.number} needs no new comment.")


def _preview(report: Report) -> None:
    """Without a pull request's diff to go by, every patch is shown as a comment."""
    failing = [item for item in report.items if wording.new_findings(item)]
    if not failing:
        raise NothingToDoError("The report has no new finding.")
    _say("With no token or no pull request, GitHub is not asked. As a comment, this would read:\n")
    _say(wording.summary_body(failing, [], head="", from_fork=False))


def _token() -> str:
    return (os.environ.get("GITHUB_TOKEN") or os.environ.get("GH_TOKEN", "")).strip()


def _printable(text: str) -> str:
    """A report may hold workflow commands, and a server's error may quote the token."""
    return inert(text.replace(_token(), "***") if _token() else text)


def _say(text: str) -> None:
    print(_printable(text), flush=True)
