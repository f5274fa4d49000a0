"""A client of GitHub's REST API that pages, waits out rate limits and keeps its token."""

from __future__ import annotations

import http.client
import json
import re
import time
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from email.message import Message
from typing import Any, TypeVar
from urllib.parse import urlencode, urljoin, urlsplit

from pytest_liss.errors import InputError

T = TypeVar("T")

#: Tries of one request, redirects included.
ATTEMPTS = 6
#: A longer wait for a rate limit is not worth a runner's time.
LONGEST_WAIT = 300
MOST_PAGES = 100
TIMEOUT = 30

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_REDIRECTS = (301, 302, 307, 308)
_NEXT_PAGE = re.compile(r'<([^>]*)>\s*;\s*rel="next"')
_RETRY = "Run the job again later."
_REMEDIES = {
    401: "Put a valid token in GITHUB_TOKEN.",
    403: "Give the job `pull-requests: write`. The token of a fork's pull request is read-only"
    " all the same: comment from a workflow_run workflow, which `liss init --github` writes.",
    404: "Check the repository, the pull request's number, and that the token may read them.",
}


class RefusedError(InputError):
    """GitHub answered with an error that another try would not mend."""

    status: int


@dataclass
class _Answer:
    status: int
    headers: Message
    #: The decoded JSON, or None if the body is something else.
    data: Any

    @property
    def explanation(self) -> str:
        if not isinstance(self.data, dict):
            return ""
        errors = self.data.get("errors")
        details = [
            str(error.get("message", error) if isinstance(error, dict) else error)
            for error in (errors if isinstance(errors, list) else [])
        ]
        return "; ".join([str(self.data.get("message", "")), *details])


class Api:
    """Requests go to the origin of `url` and nowhere else, whatever an answer points to."""

    def __init__(self, url: str, token: str) -> None:
        origin = _origin(url)
        if not origin or not (origin[0] == "https" or origin[1] in _LOOPBACK):
            raise InputError(
                "GITHUB_API_URL",
                None,
                "this is not an https address, so the token is not sent to it",
                "Use an address such as https://api.github.com.",
            )
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError(
                "GITHUB_TOKEN",
                None,
                "the token holds a space or a character that no token has",
                "Set it again.",
            )
        self._url = url.rstrip("/")
        self._token = token
        self._has_written = False
        # Without urllib's usual handlers, a redirect or an error comes back as an answer.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())
        if origin[1] not in _LOOPBACK:
            self._opener.add_handler(urllib.request.ProxyHandler())

    def get(self, path: str) -> Any:
        return self._request("GET", self._url + path).data

    def items(self, path: str, **query: str) -> Iterator[Any]:
        """Every item of a list, page after page."""
        url = f"{self._url}{path}?{urlencode({**query, 'per_page': 100})}"
        for _ in range(MOST_PAGES):
            answer = self._request("GET", url)
            if not isinstance(answer.data, list):
                raise InputError(path, None, "the answer is not a list", "Check GITHUB_API_URL.")
            yield from answer.data
            following = _NEXT_PAGE.search(answer.headers.get("Link", ""))
            if not following:
                return
            url = self._follow(url, following[1])
        raise InputError(path, None, f"the list has over {MOST_PAGES} pages", _RETRY)

    def write(self, method: str, path: str, body: dict[str, Any] | None = None) -> Any:
        if self._has_written:
            time.sleep(1)  # GitHub asks for a second between writes.
        self._has_written = True
        return self._request(method, self._url + path, body).data

    def _request(self, method: str, url: str, body: dict[str, Any] | None = None) -> _Answer:
        what = f"{method} {urlsplit(url).path}"
        wait = 0.0
        for attempt in range(ATTEMPTS):
            if wait:
                time.sleep(wait)
            try:
                answer = self._send(method, url, body)
            except (OSError, http.client.HTTPException) as error:
                cause = f"no answer from {self._url}: {getattr(error, 'reason', error)}"
            else:
                if answer.status < 300:
                    return answer
                cause = f"GitHub answered {answer.status} {answer.explanation}".strip()
                if answer.status in _REDIRECTS:
                    url, wait = self._follow(url, answer.headers.get("Location", "")), 0
                    continue
                if (wait := _rate_limit_wait(answer, attempt)) > LONGEST_WAIT:
                    raise InputError(what, None, f"rate limited for {wait:.0f} s more", _RETRY)
                if wait:
                    continue
                if answer.status < 500:
                    refusal = RefusedError(what, None, cause, _REMEDIES.get(answer.status, _RETRY))
                    refusal.status = answer.status
                    raise refusal
            # A POST that failed so may have taken effect, and another would comment twice.
            if method == "POST" or attempt >= 2:
                break
            wait = 2**attempt
        raise InputError(what, None, cause, _RETRY)

    def _send(self, method: str, url: str, body: dict[str, Any] | None) -> _Answer:
        headers = {
            "Accept": "application/vnd.github+json",
            "Authorization": f"Bearer {self._token}",
            "Content-Type": "application/json",
            "User-Agent": "pytest-liss",
            "X-GitHub-Api-Version": "2022-11-28",
        }
        payload = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(url, payload, headers, method=method)
        with self._opener.open(request, timeout=TIMEOUT) as response:
            try:
                data = json.loads(response.read())
            except ValueError:
                data = None
            return _Answer(response.status, response.headers, data)

    def _follow(self, url: str, target: str) -> str:
        """The address that an answer from `url` points to, if it is the API's own."""
        relative = target.startswith("/") and not target.startswith("//")
        following = urljoin(url, target) if relative else target
        if _origin(following) != _origin(self._url):
            raise InputError(
                self._url,
                None,
                "an answer points to another host, which is not given the token",
                "Set GITHUB_API_URL to the API's own address.",
            )
        return following


def lookup(data: Any, path: str) -> Any:
    """The value at a dotted path in decoded JSON, or None."""
    for key in path.split("."):
        data = data.get(key) if isinstance(data, dict) else None
    return data


def require(data: Any, path: str, kind: type[T], source: str = "GitHub's answer") -> T:
    value = lookup(data, path)
    if not isinstance(value, kind):
        raise InputError(
            source, None, f"`{path}` is missing", "Check GITHUB_API_URL and GITHUB_EVENT_PATH."
        )
    return value


def _origin(url: str) -> tuple[str, str, int] | None:
    """Scheme, host and port; None for anything but a plain web address."""
    try:
        parts = urlsplit(url)
        port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    except (ValueError, KeyError):
        return None
    plain = parts.scheme in ("http", "https") and "@" not in parts.netloc and url.isascii()
    return (parts.scheme, parts.hostname, port) if plain and parts.hostname else None


def _rate_limit_wait(answer: _Answer, attempt: int) -> float:
    """The seconds that GitHub's rules ask for after this answer; 0 if it is no rate limit."""
    if answer.status not in (403, 429):
        return 0
    after = answer.headers.get("Retry-After", "")
    reset = answer.headers.get("X-RateLimit-Reset", "")
    if after.isdecimal():
        return max(float(after), 1)
    if answer.headers.get("X-RateLimit-Remaining") == "0" and reset.isdecimal():
        return max(float(reset) - time.time(), 0) + 1
    if answer.status == 429 or "rate limit" in answer.explanation.lower():
        return 60.0 * 2.0**attempt
    return 0
