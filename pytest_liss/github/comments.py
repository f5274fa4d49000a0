"""The comments that `liss suggest` keeps on a pull request: finding them, and changing them.

A comment is ours when the token's account wrote it and it opens with our marker. Anyone can
paste a marker, and other tools comment from the same account, so neither is enough alone.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pytest_liss.github.api import Api, RefusedError, lookup, require
from pytest_liss.github.pull import Pull
from pytest_liss.github.suggestion import Suggestion

_ACTIONS_ACCOUNT = "github-actions[bot]"
_MARKER = re.compile(r"<!-- pytest-liss 1 (\w+) drivers=([\w,]*) lines=(\w*) -->")
#: How many drivers a marker remembers.
_MOST_DRIVERS = 200


def tag(text: str) -> str:
    """A short stand-in for any text, safe inside a marker."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:12]


@dataclass(frozen=True)
class Comment:
    #: Its address in the API.
    path: str
    body: str
    #: The tags of the names of the drivers that it is about.
    drivers: list[str]
    #: For a live suggestion: its file, its first and last line in the head, the tag of their text.
    place: tuple[Any, ...]
    has_replies: bool

    def sits_on(self, suggestion: Suggestion) -> bool:
        lines = suggestion.first, suggestion.last
        return self.place == (suggestion.path, *lines, tag(suggestion.old))


class Comments:
    """Our comments on one pull request. A dry run reads them, and only says what it would do."""

    def __init__(
        self,
        api: Api,
        pull: Pull,
        *,
        key: str,
        author: str | None,
        dry_run: bool,
        say: Callable[[str], None],
    ) -> None:
        self._api = api
        self._pull = pull
        self._key = tag(key)
        self._author = author or _account(api)
        self._dry_run = dry_run
        self._say = say
        self._issue = f"/repos/{pull.repository}/issues/{pull.number}"
        self.changed = False

    def summaries(self) -> list[Comment]:
        return self._ours(f"{self._issue}/comments", "issues")

    def suggestions(self) -> list[Comment]:
        return self._ours(f"{self._pull.path}/comments", "pulls")

    def marked(self, text: str, drivers: Iterable[str], on: Suggestion | None = None) -> str:
        names = ",".join(list(dict.fromkeys(drivers))[:_MOST_DRIVERS])
        lines = tag(on.old) if on else ""
        return f"<!-- pytest-liss 1 {self._key} drivers={names} lines={lines} -->\n\n{text}"

    def post_summary(self, body: str) -> None:
        self._write("post a comment", "POST", f"{self._issue}/comments", {"body": body})

    def post_suggestion(self, suggestion: Suggestion, body: str) -> None:
        fields = {
            "body": body,
            "commit_id": self._pull.head,
            "path": suggestion.path,
            "line": suggestion.last,
            "side": "RIGHT",
        }
        if suggestion.first < suggestion.last:
            fields |= {"start_line": suggestion.first, "start_side": "RIGHT"}
        action = f"suggest a change to {suggestion.path}:{suggestion.first}-{suggestion.last}"
        self._write(action, "POST", f"{self._pull.path}/comments", fields)

    def update(self, comment: Comment, body: str) -> bool:
        """False if someone has deleted the comment meanwhile."""
        return body == comment.body or self._change("update", "PATCH", comment, {"body": body})

    def delete(self, comment: Comment) -> None:
        self._change("delete", "DELETE", comment, None)

    def _change(
        self, verb: str, method: str, comment: Comment, fields: dict[str, Any] | None
    ) -> bool:
        action = f"{verb} comment {comment.path.rpartition('/')[2]}"
        try:
            self._write(action, method, comment.path, fields)
        except RefusedError as refusal:
            if refusal.status != 404:
                raise
            return False
        return True

    def _write(self, action: str, method: str, path: str, fields: dict[str, Any] | None) -> None:
        if self._dry_run:
            self._say(f"Would {action}:\n{fields['body']}\n" if fields else f"Would {action}.")
        else:
            writer = lookup(self._api.write(method, path, fields), "user.login")
            self._say(f"Done: {action}.")
            if writer and not self._is_us(writer):
                self._say(f"Pass --author '{writer}', or the next run will not find this comment.")
        self.changed = True

    def _is_us(self, login: object) -> bool:
        return str(login).lower() == self._author.lower()

    def _ours(self, path: str, kind: str) -> list[Comment]:
        everyone = list(self._api.items(path))
        answered = {lookup(data, "in_reply_to_id") for data in everyone}
        found = []
        for data in everyone:
            marker = _MARKER.match(str(lookup(data, "body")))
            if marker and marker[1] == self._key and self._is_us(lookup(data, "user.login")):
                number = require(data, "id", int)
                last = data.get("line")
                comment = Comment(
                    path=f"/repos/{self._pull.repository}/{kind}/comments/{number}",
                    body=data["body"],
                    drivers=marker[2].split(","),
                    place=(data.get("path"), data.get("start_line") or last, last, marker[3]),
                    has_replies=number in answered,
                )
                found.append(comment)
        return found


def _account(api: Api) -> str:
    """A person's token can ask whose it is. A workflow's token is refused the question."""
    try:
        return require(api.get("/user"), "login", str)
    except RefusedError as refusal:
        if refusal.status not in (403, 404):
            raise
        return _ACTIONS_ACCOUNT
