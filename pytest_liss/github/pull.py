"""Which pull request a report is about, and which of its commits was checked.

A fork's run writes whatever it likes into its report, so neither is ever read from there: both
come from the event that GitHub delivered, and are confirmed through the API.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pytest_liss.errors import InputError
from pytest_liss.github.api import Api, lookup, require

#: `OWNER/REPO`.
REPOSITORY = re.compile(r"[\w-]+/(?!\.\.?(?![\w.-]))[\w.-]+", re.ASCII)


class NothingToDoError(Exception):
    """No open pull request has the checked commit as its head. This is not a failure."""


@dataclass(frozen=True)
class Pull:
    repository: str
    number: int
    #: The commit that was checked.
    head: str
    from_fork: bool

    @property
    def path(self) -> str:
        return f"/repos/{self.repository}/pulls/{self.number}"

    def confirm(self, api: Api) -> None:
        """Raise NothingToDoError if a push or a merge has overtaken the report."""
        _current(self.repository, api.get(self.path), self.head)


def read_event(path: str) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(
            path, None, f"cannot read the event: {error}", "Check GITHUB_EVENT_PATH."
        ) from None


def find_pull(
    api: Api, repository: str, event: Any, number: int | None, commit: str | None
) -> Pull:
    """The pull request of `event`. `number` and `commit` are the user's, and come first."""
    if not REPOSITORY.fullmatch(repository):
        raise InputError(
            "GITHUB_REPOSITORY",
            None,
            f"{repository!r} is not a repository",
            "Pass --repository OWNER/REPO.",
        )
    if lookup(event, "workflow_run"):
        commit = commit or require(event, "workflow_run.head_sha", str, "the event")
        number = number or _number_of_run(api, repository, event["workflow_run"])
    elif lookup(event, "pull_request"):
        commit = commit or require(event, "pull_request.head.sha", str, "the event")
        number = number or require(event, "pull_request.number", int, "the event")
    if not number:
        raise NothingToDoError("This run is not for a pull request.")
    return _current(repository, api.get(f"/repos/{repository}/pulls/{number}"), commit)


def _number_of_run(api: Api, repository: str, run: Any) -> int | None:
    """Search by the run's repository and branch, since a fork's run lists no pull request."""
    if lookup(run, "event") != "pull_request":
        return None
    source = lookup(run, "head_repository.full_name")
    branch = lookup(run, "head_branch")
    if not isinstance(source, str) or not branch:
        raise NothingToDoError("The branch that was checked no longer exists.")
    head = f"{source.partition('/')[0]}:{branch}"
    numbers = [
        require(pull, "number", int)
        for pull in api.items(f"/repos/{repository}/pulls", state="open", head=head)
        if (lookup(pull, "head.repo.full_name"), lookup(pull, "head.ref")) == (source, branch)
    ]
    if not numbers:
        raise NothingToDoError("The branch that was checked has no open pull request.")
    if len(numbers) > 1:
        raise InputError(
            repository,
            None,
            f"the branch has several open pull requests ({', '.join(map(str, sorted(numbers)))})",
            "Close all but one, or name one with --pull.",
        )
    return numbers[0]


def _current(repository: str, data: Any, checked: str | None) -> Pull:
    number = require(data, "number", int)
    head = require(data, "head.sha", str)
    if lookup(data, "state") == "closed":
        raise NothingToDoError(f"Pull request {number} is closed.")
    if checked and not head.startswith(checked):
        raise NothingToDoError(
            f"The head of pull request {number} has moved on from {checked[:7]} to {head[:7]},"
            " whose own run will comment."
        )
    source = str(lookup(data, "head.repo.full_name"))
    return Pull(repository, number, head, from_fork=source.lower() != repository.lower())
