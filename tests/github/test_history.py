"""The commit that each event is judged against, from a private repository's shallow checkout."""

import shutil
from types import SimpleNamespace

import pytest

from pytest_liss.errors import InputError
from pytest_liss.github.clone import Clone
from pytest_liss.github.head_lines import HeadLines
from pytest_liss.github.history import find_base
from tests.github.origin import LOGIN, Origin, git
from tests.github.server import TOKEN

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")

ZEROS = "0" * 40


def numbered(*lines):
    return "".join(f"line {line}\n" for line in lines).encode()


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """`main` has moved on from `fork`, where `topic` left it. `side` left it at `root`."""
    with Origin(tmp_path_factory.mktemp("origin")) as origin:
        root = origin.commit({"a.c": numbered(*range(1, 13)), "old.c": numbered(*range(20, 40))})
        fork = [origin.commit() for _ in range(4)][-1]
        git(origin.folder, "mv", "old.c", "new é.c")
        moved = {"a.c": numbered("x", "y", 1, 2, *range(6, 13)), "added.c": b"int added;\n"}
        main = origin.commit({**moved, "new é.c": numbered("x", *range(20, 40))})
        first = origin.commit({"a.c": numbered(*range(1, 14))}, on=fork)
        topic = [origin.commit() for _ in range(4)][-1]
        amended = origin.commit(on=first)
        side = origin.commit(on=root)
        merge = origin.merge(main, topic)
        with_side = origin.merge(topic, side)
        git(origin.folder, "tag", "v1", fork)
        git(origin.folder, "branch", "topic", topic)
        yield SimpleNamespace(**locals())


def base_of(history, folder, checked, event, ref="refs/heads/topic", since="auto", token=TOKEN):
    def hashed(value):
        if isinstance(value, dict):
            return {key: hashed(each) for key, each in value.items()}
        return getattr(history, value, value) if isinstance(value, str) else value

    if not (folder / ".git").exists():
        history.origin.check_out(folder, getattr(history, checked))
    event = hashed(event) | {"repository": {"default_branch": "main"}}
    found = find_base(Clone(folder, history.origin.server, token), since, event, ref).commit
    if found:  # as --liss-since will ask
        assert git(folder, "merge-base", found, "HEAD") == found
    return next(name for name, value in {**vars(history), "": ""}.items() if value == found)


def pull(base="fork"):
    return {"pull_request": {"head": {"sha": "topic"}, "base": {"sha": base}}}


EVENTS = {
    "a pull request whose event names an older base": ("merge", pull(), "main"),
    "a pull request's head": ("topic", pull("main"), "fork"),
    "a merge queue": ("merge", {"merge_group": {"base_sha": "main"}}, "main"),
    "a push of several commits": ("topic", {"before": "first"}, "first"),
    "a push that merges an old branch": ("with_side", {"before": "first"}, "first"),
    "a force push": ("amended", {"before": "topic"}, "first"),
    "a force push whose old tip is gone": ("amended", {"before": "1" * 40}, "fork"),
    "a new branch": ("with_side", {"before": ZEROS, "created": True}, "fork"),
    "a new branch with no commit": ("fork", {"before": ZEROS, "created": True}, "fork"),
    "a manual run of a branch": ("topic", {}, "fork"),
    "a manual run of a merged branch": ("fork", {}, ""),
}


@pytest.mark.parametrize(("checked", "event", "base"), EVENTS.values(), ids=EVENTS)
def test_the_base_of_an_event(history, tmp_path, checked, event, base):
    assert base_of(history, tmp_path, checked, event) == base
    assert git(tmp_path, "for-each-ref") + git(tmp_path, "status", "--porcelain") == ""
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert TOKEN.encode() not in stored
    assert LOGIN.encode() not in stored


@pytest.mark.parametrize(
    ("event", "ref"),
    [({}, "refs/heads/main"), ({"before": ZEROS}, "refs/heads/main"), ({}, "refs/tags/v2")],
)
def test_with_no_change_to_tell_everything_is_judged(history, tmp_path, event, ref):
    assert base_of(history, tmp_path, "main", event, ref) == ""


@pytest.mark.parametrize(
    ("since", "base"), [("origin/main", "fork"), ("v1", "fork"), ("HEAD~4", "first")]
)
def test_a_named_commit(history, tmp_path, since, base):
    assert base_of(history, tmp_path, "topic", {}, since=since) == base


@pytest.mark.parametrize(
    ("checked", "more", "cause"),
    [
        ("merge", {"since": "--upload-pack=x"}, "cannot find"),
        ("merge", {"since": "mian"}, "cannot find `mian`"),
        ("merge", {"token": ""}, "contents: read"),
        ("fork", {}, "holds none of its changes"),
    ],
)
def test_what_cannot_be_judged_is_an_error(history, tmp_path, checked, more, cause):
    with pytest.raises(InputError) as refusal:
        base_of(history, tmp_path, checked, pull(), **more)
    assert cause in str(refusal.value)


def test_a_complete_clone_with_its_own_credentials_stays_so(history, tmp_path):
    history.origin.check_out(tmp_path, history.topic, "--no-tags")
    header = f"http.{history.origin.server}/.extraheader"
    git(tmp_path, "config", header, f"AUTHORIZATION: {LOGIN}")
    assert base_of(history, tmp_path, "topic", {}) == "fork"
    assert git(tmp_path, "rev-parse", "--is-shallow-repository") == "false"


def test_a_partial_clone_gets_the_earlier_text(history, tmp_path):
    history.origin.check_out(tmp_path, history.merge, "--depth=1", "--filter=blob:none")
    assert base_of(history, tmp_path, "merge", pull()) == "main"
    assert git(tmp_path, "show", f"{history.main}:a.c").endswith("line 12")


def test_lines_of_the_merge_are_found_in_the_head(history, tmp_path):
    clone = Clone(history.origin.check_out(tmp_path, history.merge, "--depth=2"))
    place = HeadLines(clone, history.topic).place
    assert [place("a.c", line)[1] for line in range(1, 13)] == [0, 0, 1, 2, *range(6, 14)]
    assert place("new é.c", 5) == ("old.c", 4)
    assert place("added.c", 1) == ("added.c", 0)
    assert place("other.c", 7) == ("other.c", 7)
