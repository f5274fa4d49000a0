"""One pull request behind GitHub's REST API, on loopback.

It refuses what GitHub's documentation says is refused. What the documentation only asks of a
client, such as waiting out a rate limit, is recorded in `breaches`, and the fixture fails on any.
"""

import difflib
import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

TOKEN = "ghs_NotARealToken0123456789"
REPOSITORY = "acme/drivers"
NUMBER = 7
BOT = "github-actions[bot]"
LONGEST_BODY = 65_536


class Clock:
    """Stands in for the module `time`, so that waiting costs nothing."""

    def __init__(self):
        self.now = 1_800_000_000.0

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class RefusalError(Exception):
    def __init__(self, status, message, headers=None, **more):
        self.answer = status, {"message": message, **more}, headers or {}


def invalid(message):
    return RefusalError(422, "Validation Failed", errors=[{"code": "custom", "message": message}])


def lines(data):
    return re.findall(r"[^\n]*\n|[^\n]+", data.decode(errors="replace"))


def unified(old, new):
    """A file's diff as the API gives it: hunks only."""
    return "".join(
        row if row.endswith("\n") else f"{row}\n\\ No newline at end of file\n"
        for row in list(difflib.unified_diff(lines(old), lines(new)))[2:]
    ).removesuffix("\n")


class GitHub:
    def __init__(self, clock, prefix=""):
        self.clock = clock
        self.prefix = prefix
        self.base, self.head, self.sha = {}, {}, "0" * 40
        self.source, self.branch, self.state = REPOSITORY, "topic", "open"
        self.other_pulls = []
        self.account, self.may_write = BOT, True
        self.comments = {"issues": [], "pulls": []}
        self.requests, self.breaches = [], []
        self._hooks, self._ids = [], iter(range(1000, 10**6))
        self._quiet_until = self._last_write = 0
        self._server = HTTPServer(("127.0.0.1", 0), _Handler)
        self._server.github = self
        self.url = f"http://127.0.0.1:{self._server.server_port}{prefix}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    # What people do.

    def push(self, files):
        """A new head. A comment follows its lines, or is outdated if they have changed."""
        before, self.head = self.head, {**self.base, **self.head, **files}
        self.sha = hashlib.sha1(repr((self.sha, files)).encode()).hexdigest()
        for comment in self.comments["pulls"]:
            if not comment.get("line"):
                continue
            old, new = (lines(side[comment["path"]]) for side in (before, self.head))
            first, last = comment["start_line"] or comment["line"], comment["line"]
            blocks = difflib.SequenceMatcher(None, old, new).get_matching_blocks()
            shift = next((b - a for a, b, size in blocks if a < first and last <= a + size), None)
            for key in ("start_line", "line"):
                comment[key] = comment[key] + shift if comment[key] and shift is not None else None

    def accept(self, comment):
        """Press "Commit suggestion"."""
        [(_, text)] = re.findall(r"^(`{3,})suggestion\n(.*?)^\1$", comment["body"], re.M | re.S)
        content = lines(self.head[comment["path"]])
        content[(comment["start_line"] or comment["line"]) - 1 : comment["line"]] = [text]
        self.push({comment["path"]: "".join(content).encode()})

    def add(self, kind, body, login, **more):
        comment = {"id": next(self._ids), "body": body, "user": {"login": login}, **more}
        self.comments[kind].append(comment)
        return comment

    def event(self, name="pull_request"):
        if name == "pull_request":
            return {"pull_request": self._pull()}
        run = {"id": 99, "event": "pull_request", "conclusion": "failure", "pull_requests": []}
        head = {"head_sha": self.sha, "head_branch": self.branch}
        return {"workflow_run": run | head | {"head_repository": {"full_name": self.source}}}

    # What goes wrong.

    def before(self, request, action, times=1):
        """Call `action` before each of the next requests that match."""
        self._hooks += [(request, action)] * times

    def fail(self, request, status, message, headers=None, *, times=1, quiet=0):
        """Answer so. For `quiet` seconds from then, any request is a breach."""

        def refuse():
            self._quiet_until = self.clock.time() + quiet
            raise RefusalError(status, message, headers)

        self.before(request, refuse, times)

    @property
    def writes(self):
        return [request for request in self.requests if not request.startswith("GET")]

    # The API.

    def answer(self, method, target, headers, payload):
        request = f"{method} {target}"
        self.requests.append(request)
        if self.clock.time() < self._quiet_until:
            self.breaches.append(f"{request} while rate limited")
        if method != "GET":
            if self.clock.time() < self._last_write + 1:
                self.breaches.append(f"{request} within a second of another write")
            self._last_write = self.clock.time()
        if not headers["User-Agent"]:
            raise RefusalError(403, "Please make sure your request has a User-Agent header")
        if headers["Authorization"] != f"Bearer {TOKEN}":
            raise RefusalError(401, "Bad credentials")
        if hook := next((hook for hook in self._hooks if re.search(hook[0], request)), None):
            self._hooks.remove(hook)
            hook[1]()
        if method != "GET" and not self.may_write:
            raise RefusalError(403, "Resource not accessible by integration")
        return self._route(method, urlsplit(target), json.loads(payload) if payload else {})

    def _route(self, method, url, fields):
        query = dict(parse_qsl(url.query))
        # GitHub's links to further pages name the repository by its id.
        path = re.sub(f"^{self.prefix}(/repos/{REPOSITORY}|/repositories/1)/", "", url.path)
        match method, path.replace(f"/{NUMBER}/", "/N/").split("/"):
            case "GET", _ if url.path == f"{self.prefix}/user":
                if self.account.endswith("[bot]"):
                    raise RefusalError(403, "Resource not accessible by integration")
                return 200, {"login": self.account}, {}
            case "GET", ["pulls"]:
                pulls = [
                    pull
                    for pull in [*self.other_pulls, self._pull()]
                    if pull["state"] == query.get("state", "open")
                    and query.get("head") in (None, pull["head"]["label"])
                ]
                return self._page(pulls, path, query)
            case "GET", ["pulls", number] if number == str(NUMBER):
                return 200, self._pull(), {}
            case "GET", ["pulls", "N", "files"]:
                files = [{"filename": name, "patch": self.diff(name)} for name in sorted(self.head)]
                return self._page([file for file in files if file["patch"]], path, query)
            case "GET", [kind, "N", "comments"]:
                return self._page(self.comments[kind], path, query)
            case "POST", [kind, "N", "comments"]:
                place = self._place(fields) if kind == "pulls" else {}
                return 201, self.add(kind, _body(fields), self.account, **place), {}
            case "PATCH" | "DELETE", [kind, "comments", number]:
                for comment in self.comments[kind]:
                    if comment["id"] == int(number):
                        return self._change(method, kind, comment, fields)
        raise RefusalError(404, "Not Found")

    def _change(self, method, kind, comment, fields):
        if comment["user"]["login"] != self.account:
            self.breaches.append(f"{method} of another account's comment")
        if method == "DELETE":
            self.comments[kind].remove(comment)
            return 204, None, {}
        comment["body"] = _body(fields)
        return 200, comment, {}

    def _pull(self):
        label = f"{self.source.partition('/')[0]}:{self.branch}"
        head = {"sha": self.sha, "ref": self.branch, "repo": {"full_name": self.source}}
        return {"number": NUMBER, "state": self.state, "head": {**head, "label": label}}

    def _page(self, items, path, query):
        size, page = min(int(query.get("per_page", 30)), 100), int(query.get("page", 1))
        last = -(-len(items) // size)
        links = [
            f'<{self.url}/repositories/1/{path}?{urlencode({**query, "page": to})}>; rel="{name}"'
            for name, to in [("prev", page - 1), ("next", page + 1)]
            if 1 <= to <= last
        ]
        return 200, items[(page - 1) * size : page * size], {"Link": ", ".join(links)}

    def diff(self, path):
        return unified(self.base.get(path, b""), self.head.get(path, b""))

    def _place(self, fields):
        if fields.get("commit_id") != self.sha:
            raise invalid("commit_id is not part of the pull request")
        first, last = fields.get("start_line"), fields.get("line")
        if not last or fields.get("side") != "RIGHT" or (first and "start_side" not in fields):
            raise invalid("line, side and start_side are required")
        if first and first >= last:
            raise invalid("start_line must precede the end line")
        hunks = re.findall(r"^@@ \S+ \+(\d+)(?:,(\d+))? @@", self.diff(fields.get("path")), re.M)
        spans = [(int(start), int(start) + int(size or 1)) for start, size in hunks]
        if not any(start <= (first or last) and last < end for start, end in spans):
            raise invalid("start_line must be part of the same hunk as the line")
        return {"path": fields["path"], "start_line": first, "line": last}


def _body(fields):
    body = fields.get("body")
    if not body or len(body) > LONGEST_BODY:
        raise invalid(f"Body is missing or too long (maximum is {LONGEST_BODY} characters)")
    if re.search("[\0\ud800-\udfff]", body):
        raise RefusalError(400, "Problems parsing JSON")
    return body


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        payload = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            answer = self.server.github.answer(self.command, self.path, self.headers, payload)
        except RefusalError as refusal:
            answer = refusal.answer
        except ConnectionAbortedError:
            return
        status, data, headers = answer
        content = b"" if data is None else json.dumps(data).encode()
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = respond

    def log_message(self, *_):
        pass
