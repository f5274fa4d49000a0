"""Fetch the history that the gate needs, and set the output `since` to the commit to judge by."""

import os
import sys
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.github.clone import Clone
from pytest_liss.github.history import commit_in, find_base
from pytest_liss.github.pull import read_event
from pytest_liss.report.text import inert, visible


def prepare(since: str, config: str) -> str:
    folder = Path(config).parent if Path(config).is_file() else Path()
    server = os.environ.get("GITHUB_SERVER_URL", "")
    clone = Clone(folder.absolute(), server, os.environ.pop("TOKEN", ""))
    event = read_event(os.environ["GITHUB_EVENT_PATH"])
    commit = ""
    if since:
        commit, why = find_base(clone, since, event, os.environ.get("GITHUB_REF", ""))
        against = f"The change is judged against {commit[:12]}, {why}."
        print(inert(visible(against if commit else f"Every driver is judged whole: {why}.")))
    # Annotations are placed on the lines of the head.
    head = commit_in(event, "pull_request.head.sha")
    if head and head in clone.parents("HEAD"):
        if clone.fetch(head):
            clone.fetch_changed_files(head)
        else:
            print("The head cannot be fetched, so annotations keep the line numbers of the merge.")
    return commit


def main() -> int:
    try:
        since = prepare(os.environ["SINCE"], os.environ["CONFIG"])
    except InputError as error:
        print("::error title=Liss::" + inert(visible(str(error))).replace("%", "%25"))
        return 2
    with open(os.environ["GITHUB_OUTPUT"], "a", encoding="utf-8") as stream:
        stream.write(f"since={since}\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
