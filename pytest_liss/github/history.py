"""Which commit a job's change is judged against, told from the event that started the job.

Where no change can be told, there is no such commit and every driver is judged whole. HEAD itself
is never a guess: against it nothing has changed, and the gate would pass having checked nothing.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from pytest_liss.errors import InputError
from pytest_liss.github.api import lookup
from pytest_liss.github.clone import Clone

_HASH = re.compile(r"(?!0+$)(?:[0-9a-f]{40}|[0-9a-f]{64})")
_NO_ACCESS = "Give the job `contents: read`, or check out with `fetch-depth: 0`."


class Base(NamedTuple):
    #: An ancestor of HEAD that is in the clone. Empty if there is none to judge against.
    commit: str
    #: What it is, or why there is none.
    why: str


def commit_in(event: Any, path: str) -> str | None:
    """The hash at `path` in the event. GitHub gives zeros for a commit that does not exist."""
    match = _HASH.fullmatch(str(lookup(event, path)))
    return match[0] if match else None


def find_base(clone: Clone, since: str, event: Any, ref: str) -> Base:
    """`since` is `auto` or names a commit. `ref` is the job's own, such as `refs/heads/main`."""
    if not clone.git("rev-parse", "--git-dir"):
        remedy = "Run actions/checkout first, on a runner that has git."
        raise InputError("since", None, f"{clone.folder} is not in a git repository", remedy)
    if since == "auto" and not clone.commit("HEAD"):
        return Base("", "the repository has no commit")
    try:
        base = _of_event(clone, event, ref) if since == "auto" else _named(clone, since)
    except ConnectionError as error:
        raise InputError("since", None, f"cannot fetch the history: {error}", _NO_ACCESS) from None
    if base.commit:
        clone.fetch_changed_files(base.commit)
    return base


def _named(clone: Clone, name: str) -> Base:
    commit = clone.commit(name) or (
        clone.ancestor(name)
        if name.startswith("HEAD")
        else clone.fetch(name.removeprefix("origin/"))
    )
    if not commit:
        remedy = "Give `auto`, or a branch, tag or full commit hash of the repository."
        raise InputError("since", None, f"cannot find `{name}`. {clone.complaint}", remedy)
    return _forked_from(clone, commit, f"`{name}`")


def _of_event(clone: Clone, event: Any, ref: str) -> Base:
    if lookup(event, "pull_request"):
        return _of_pull_request(clone, event)
    if queued_on := commit_in(event, "merge_group.base_sha"):
        return _forked_from(clone, _fetched(clone, queued_on), "the merge queue's base")
    # After a force push, the previous tip may be gone or share no history.
    if (before := commit_in(event, "before")) and clone.fetch(before):
        base = _forked_from(clone, before, "the previous tip")
        if base.commit:
            return base
    default = lookup(event, "repository.default_branch")
    if not default or ref == f"refs/heads/{default}" or not ref.startswith("refs/heads/"):
        return Base("", "this run has no earlier commit to compare with")
    base = _forked_from(clone, _fetched(clone, f"refs/heads/{default}"), "the default branch")
    if base.commit == clone.commit("HEAD") and not lookup(event, "created"):
        return Base("", "the checkout has no commit that the default branch lacks")
    return base


def _of_pull_request(clone: Clone, event: Any) -> Base:
    parents = clone.parents("HEAD")
    if parents[1:] == [commit_in(event, "pull_request.head.sha")]:
        # GitHub's merge. The event's own base may be older than the one that was merged.
        target: str | None = parents[0]
    else:
        target = commit_in(event, "pull_request.base.sha")
    if not target:
        return Base("", "the event names no base")
    base = _forked_from(clone, _fetched(clone, target), "the pull request's base")
    if base.commit == clone.commit("HEAD"):
        cause = "the checkout is the pull request's base, and holds none of its changes"
        raise InputError("since", None, cause, "Run the gate on the event `pull_request`.")
    return base


def _fetched(clone: Clone, name: str) -> str:
    if commit := clone.fetch(name):
        return commit
    raise ConnectionError(clone.complaint)


def _forked_from(clone: Clone, commit: str, what: str) -> Base:
    base = clone.merge_base(commit)
    if not base:
        return Base("", f"the checkout shares no history with {what}")
    return Base(base, what if base == commit else f"where the checkout left {what}")
