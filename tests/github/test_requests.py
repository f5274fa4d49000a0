"""How `liss suggest` finds its pull request, and copes with GitHub's answers."""

import pytest

from pytest_liss.errors import InputError
from pytest_liss.github.api import Api
from pytest_liss.report import stored
from tests.github.changes import FIXED, PATH, RACY, safe, unsafe
from tests.github.server import NUMBER, REPOSITORY, TOKEN, GitHub


@pytest.fixture(autouse=True)
def racy_head(github):
    github.push({PATH: RACY})


def test_a_fork_is_served_through_workflow_run(github, suggest):
    github.source = "stranger/drivers"
    namesake = {"label": "stranger:topic", "ref": "topic", "repo": {"full_name": "stranger/other"}}
    github.other_pulls = [{"number": 3, "state": "open", "head": namesake}]
    claims = '{"pull": 3, "number": 3, "repository": "acme/other", "head_sha": "0",'
    suggest(stored.render(unsafe()).replace("{", claims, 1), event="workflow_run")
    assert github.writes == [f"POST /api/v3/repos/{REPOSITORY}/pulls/{NUMBER}/comments"]
    assert "the fork's own code" in github.comments["pulls"][0]["body"]


def test_a_fork_gets_no_command_for_a_patch_that_cannot_be_read(github, suggest):
    github.source = "stranger/drivers"
    racy, fixed = (text.decode().encode("utf-16-le") for text in (RACY, FIXED))
    suggest(unsafe(racy, fixed, encoding="utf-16-le"), event="workflow_run")
    assert "base64" not in github.comments["issues"][0]["body"]


def test_a_read_only_token_points_to_workflow_run(github, suggest):
    github.may_write = False
    assert "workflow_run" in suggest(unsafe(), fails=True)


@pytest.mark.parametrize(
    "text",
    ["", "[]", "[" * 10**5, '{"version": 99}', '{"version": 1, "drivers": [{"name": 1}]}'],
    ids=range(5),
)
def test_a_damaged_artifact_is_refused_before_any_request(github, suggest, text):
    assert "report0.json" in suggest(text, event="workflow_run", fails=True)
    assert not github.requests


@pytest.mark.parametrize("name", ["pull_request", "workflow_run"])
def test_a_head_that_has_moved_on(github, suggest, name):
    event = github.event(name)
    github.push({PATH: FIXED})
    assert "has moved on" in suggest(unsafe(), event=event)
    assert not github.writes


@pytest.mark.parametrize("moment", ["GET .*/files", "POST"])
def test_a_head_that_moves_meanwhile(github, suggest, moment):
    github.before(moment, lambda: github.push({"README": b"Hello\n"}))
    assert "has moved on" in suggest(unsafe())
    assert github.comments == {"issues": [], "pulls": []}


@pytest.mark.parametrize("name", ["pull_request", "workflow_run"])
def test_a_closed_pull_request(github, suggest, name):
    github.state = "closed"
    assert "Nothing is posted" in suggest(unsafe(), event=name)
    assert not github.writes


@pytest.mark.parametrize(
    "event", [{"ref": "refs/heads/main"}, {"workflow_run": {"event": "push", "head_sha": "0"}}]
)
def test_a_run_that_is_not_for_a_pull_request(github, suggest, event):
    assert "not for a pull request" in suggest(unsafe(), event=event)
    assert not github.requests


def test_outside_actions_the_pull_request_is_named(github, suggest):
    assert "--pull" in suggest(unsafe(), event=None, fails=True)
    assert "404" in suggest(unsafe(), "--pull=8", event=None, fails=True)
    assert "OWNER/REPO" in suggest(
        unsafe(), "--pull=7", "--repository=a/..", event=None, fails=True
    )
    assert "moved on" in suggest(unsafe(), "--pull=7", "--commit=abcdef0", event=None)
    suggest(unsafe(), "--pull=7", f"--commit={github.sha[:7]}", event=None)
    assert len(github.writes) == 1


def test_every_list_is_read_to_its_last_page(github, suggest):
    github.push({f"a{number}": b"x\n" for number in range(230)})
    for kind in ("issues", "pulls") * 130:
        github.add(kind, "Nice.", "reviewer")
    both = unsafe()
    both.items += unsafe(path="other.c").items
    both.items[1].result.name = "other"
    suggest(both)
    suggest(both)
    assert [len(comments) for comments in github.comments.values()] == [131, 131]


def test_a_refused_suggestion_becomes_a_comment(github, suggest):
    github.fail("POST .*/pulls/", 422, "Validation Failed")
    assert "422" in suggest(unsafe())
    assert "git apply" in github.comments["issues"][0]["body"]


def test_a_comment_deleted_meanwhile_is_posted_again(github, suggest):
    suggest(unsafe())
    github.before("PATCH", github.comments["pulls"].clear)
    report = unsafe()
    report.items[0].result.patch.summary = "Another lock."
    suggest(report)
    assert ["Another lock." in comment["body"] for comment in github.comments["pulls"]] == [True]


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("status", [403, 429])
@pytest.mark.parametrize("kind", ["retry-after", "primary", "secondary"])
def test_rate_limits_are_waited_out(github, suggest, method, status, kind):
    reset = int(github.clock.time()) + 160
    headers, quiet = {
        "retry-after": ({"retry-after": 90}, 90),
        "primary": ({"x-ratelimit-remaining": 0, "x-ratelimit-reset": reset}, 100),
        "secondary": ({}, 60),
    }[kind]
    github.fail(method, status, "You have exceeded a rate limit", headers, quiet=quiet)
    suggest(unsafe())
    assert len(github.comments["pulls"]) == 1


@pytest.mark.parametrize(("seconds", "tries"), [(3600, 1), (1, 6)])
def test_waiting_has_an_end(github, suggest, seconds, tries):
    github.fail("GET", 429, "Slow down", {"Retry-After": seconds}, times=20)
    assert "again later" in suggest(unsafe(), fails=True)
    assert len(github.requests) == tries


def test_a_failed_read_is_tried_again_and_a_failed_post_is_not(github, suggest):
    def hang_up():
        raise ConnectionAbortedError

    github.fail("GET", 502, "Bad Gateway")
    github.before("GET .*/files", hang_up)
    github.before("POST", hang_up)
    assert "no answer" in suggest(unsafe(), fails=True)
    assert len(github.writes) == 1


def test_a_renamed_repository_is_followed(github, suggest):
    moved = {"Location": f"{github.url}/repositories/1/pulls/{NUMBER}"}
    github.fail("GET", 301, "Moved Permanently", moved)
    suggest(unsafe())
    assert len(github.comments["pulls"]) == 1


def test_the_token_does_not_follow_a_redirect_elsewhere(github, suggest):
    with GitHub(github.clock) as other:
        github.fail("GET", 307, "Moved", {"Location": f"{other.url}/user"})
        assert "another host" in suggest(unsafe(), fails=True)
    assert not other.requests


@pytest.mark.parametrize("url", ["http://api.example", "file:///etc", "https://a@b.example", "x"])
def test_the_address_must_be_https(url):
    with pytest.raises(InputError, match="GITHUB_API_URL"):
        Api(url, TOKEN)


@pytest.mark.parametrize(("moment", "status"), [("GET", 401), ("POST .*/pulls/", 422)])
def test_the_token_is_not_printed_when_an_answer_quotes_it(github, suggest, moment, status):
    github.fail(moment, status, f"Bearer {TOKEN} is wrong\n::error::boom")
    output = suggest(unsafe(), fails=status == 401)
    assert "Bearer *** is wrong" in output
    assert "\n::" not in output


@pytest.mark.parametrize("token", ["", "wrong", f"{TOKEN}\nX: y"])
def test_a_missing_or_bad_token(suggest, monkeypatch, token):
    monkeypatch.setenv("GITHUB_TOKEN", token)
    assert "GITHUB_TOKEN" in suggest(unsafe(), fails=True)


def test_a_dry_run_reads_and_writes_nothing(github, suggest):
    assert "```suggestion\n\tlock(users_lock);" in suggest(unsafe(), "--dry-run")
    assert not github.writes
    suggest(unsafe())
    assert "Would update comment" in suggest(safe(), "--dry-run")
    assert len(github.writes) == 1


def test_a_dry_run_needs_no_token(github, suggest, monkeypatch):
    monkeypatch.delenv("GITHUB_TOKEN")
    assert "+\tlock(users_lock);" in suggest(unsafe(), "--dry-run")
    assert not github.requests
