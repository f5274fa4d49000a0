"""A private repository as GitHub serves it to git, on loopback, and the events of its changes."""

import base64
import os
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.github.server import TOKEN

LOGIN = "basic " + base64.b64encode(f"x-access-token:{TOKEN}".encode()).decode()
_PERSON = ("-c", "user.name=A", "-c", "user.email=a@example.invalid", "-c", "commit.gpgsign=false")


def git(folder, *arguments):
    done = subprocess.run(["git", *_PERSON, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


class Origin:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        git(folder, "init", "-q")
        git(folder, "symbolic-ref", "HEAD", "refs/heads/main")
        git(folder, "config", "uploadpack.allowFilter", "true")
        self._server = HTTPServer(("127.0.0.1", 0), _Handler)
        self._server.folder = folder
        self.server = f"http://127.0.0.1:{self._server.server_port}"
        self._commits = 0

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def commit(self, files=None, on=None):
        """Commit `files` on the commit `on`, or else on the last one."""
        if on:
            git(self.folder, "checkout", "-q", "--detach", on)
        for name, data in (files or {}).items():
            (self.folder / name).write_bytes(data)
        self._commits += 1
        git(self.folder, "add", "-A")
        git(self.folder, "commit", "-q", "--allow-empty", "-m", f"Change {self._commits}")
        return git(self.folder, "rev-parse", "HEAD")

    def merge(self, base, head):
        git(self.folder, "checkout", "-q", "--detach", base)
        git(self.folder, "merge", "-q", "--no-ff", "-m", "Merge", head)
        return git(self.folder, "rev-parse", "HEAD")

    def check_out(self, workspace, commit, *options):
        """What actions/checkout leaves with `persist-credentials: false`."""
        workspace.mkdir(exist_ok=True)
        git(workspace, "init", "-q")
        git(workspace, "remote", "add", "origin", f"{self.server}/.git")
        login = "-c", f"http.extraheader=AUTHORIZATION: {LOGIN}"
        git(workspace, *login, "fetch", "-q", *(options or ["--depth=1"]), "origin", commit)
        git(workspace, *login, "checkout", "-q", "--detach", commit)
        return workspace


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        logins = self.headers.get_all("Authorization", [])
        if logins != [LOGIN]:
            self.send_error(400 if len(logins) > 1 else 403)
            return
        path, _, query = self.path.partition("?")
        env = {
            "PATH": os.environ["PATH"],
            "GIT_PROJECT_ROOT": str(self.server.folder),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
            "HTTP_CONTENT_ENCODING": self.headers.get("Content-Encoding", ""),
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path,
            "QUERY_STRING": query,
        }
        done = subprocess.run(["git", "http-backend"], input=body, env=env, capture_output=True)
        self.wfile.write(b"HTTP/1.0 200 OK\r\n" + done.stdout)

    do_GET = do_POST

    def log_message(self, *_):
        pass
