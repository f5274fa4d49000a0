"""Bringing a pull request's comments in line with a report.

A failing driver has either a suggestion on the diff, or a section of the one summary comment.
"""

from __future__ import annotations

from collections.abc import Callable

from pytest_liss.github import wording
from pytest_liss.github.api import Api, RefusedError, lookup
from pytest_liss.github.comments import Comment, Comments, tag
from pytest_liss.github.pull import Pull
from pytest_liss.github.suggestion import Suggestion, as_suggestion
from pytest_liss.report import Report

#: Further patches go to the summary, so that no report can flood a pull request.
MOST_SUGGESTIONS = 10


class Review:
    def __init__(
        self, report: Report, api: Api, pull: Pull, comments: Comments, say: Callable[[str], None]
    ) -> None:
        self._report = report
        self._api = api
        self._pull = pull
        self._comments = comments
        self._say = say
        self._items = {tag(item.result.name): item for item in report.items}
        #: What is known of each driver: its item, or the name of one that is unchanged.
        self._known = {tag(name): name for name in report.unchanged} | self._items
        self._failing = {
            driver: item for driver, item in self._items.items() if wording.new_findings(item)
        }

    def publish(self) -> None:
        earlier = self._comments.suggestions()
        summaries = self._comments.summaries()
        suggestions = self._possible_suggestions()
        # The diff just read is that of the current head, which must still be the checked one.
        self._pull.confirm(self._api)
        suggested = {
            driver
            for driver, suggestion in suggestions.items()
            if self._suggest(driver, suggestion, earlier)
        }
        for comment in earlier:
            self._withdraw(comment)
        self._summarise([driver for driver in self._failing if driver not in suggested], summaries)

    def _possible_suggestions(self) -> dict[str, Suggestion]:
        """At most one for a file: patches are verified one by one, and two might clash."""
        patches = {d: item.result.patch for d, item in self._failing.items() if item.result.patch}
        if not patches:
            return {}
        diffs = {
            lookup(file, "filename"): lookup(file, "patch") or ""
            for file in self._api.items(f"{self._pull.path}/files")
        }
        found: dict[str, Suggestion] = {}
        for driver, patch in patches.items():
            if len(found) < MOST_SUGGESTIONS and (suggestion := as_suggestion(patch, diffs)):
                found[driver] = suggestion
                del diffs[suggestion.path]
        return found

    def _suggest(self, driver: str, suggestion: Suggestion, earlier: list[Comment]) -> bool:
        """Whether the suggestion now stands. A comment that is reused leaves `earlier`."""
        text = wording.suggestion_body(self._items[driver], suggestion, self._pull.from_fork)
        if text is None:
            return False
        body = self._comments.marked(text, [driver], suggestion)
        # A comment cannot be moved, so it is reused only on the same lines.
        same = next((c for c in earlier if c.drivers == [driver] and c.sits_on(suggestion)), None)
        try:
            if same and self._comments.update(same, body):
                earlier.remove(same)
            else:
                self._comments.post_suggestion(suggestion, body)
        except RefusedError as refusal:
            if refusal.status != 422:
                raise
            self._pull.confirm(self._api)
            self._say(f"{refusal.cause}. The patch goes in a comment instead.")
            return False
        return True

    def _withdraw(self, comment: Comment) -> None:
        """Take away a suggestion that no longer holds, so that nobody accepts it."""
        driver = comment.drivers[0]
        item = self._known.get(driver)
        if item is None and self._report.incomplete:
            return
        if driver not in self._failing:
            text = f"**Liss:** {wording.fate(item)}"
        elif comment.has_replies:
            text = wording.SUPERSEDED
        else:
            self._comments.delete(comment)
            return
        self._comments.update(comment, self._comments.marked(text, [driver]))

    def _summarise(self, drivers: list[str], summaries: list[Comment]) -> None:
        if not drivers and not summaries:
            return
        before = [d for comment in summaries for d in comment.drivers if d not in drivers]
        text = wording.summary_body(
            [self._items[driver] for driver in drivers],
            [self._known.get(driver) for driver in before],
            head=self._pull.head,
            from_fork=self._pull.from_fork,
        )
        body = self._comments.marked(text, drivers + before)
        if not (summaries and self._comments.update(summaries[0], body)) and drivers:
            self._comments.post_summary(body)
        for duplicate in summaries[1:]:  # Left by two runs that raced.
            self._comments.delete(duplicate)
