"""What `liss suggest` leaves on a pull request, push after push."""

import re
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from tests.github.changes import FIXED, PATH, RACY, patch, safe, unsafe
from tests.github.server import BOT, LONGEST_BODY
from tests.report import samples


@pytest.fixture
def in_diff(github):
    """The pull request adds the racy driver. Gives its review comments."""
    github.push({PATH: RACY})
    return github.comments["pulls"]


@pytest.fixture
def outside_diff(github):
    """The pull request changes something else. Gives its plain comments."""
    github.base = {PATH: RACY}
    github.push({"README": b"Hello\n"})
    return github.comments["issues"]


def test_a_fix_in_one_hunk_is_one_suggestion(github, suggest, in_diff):
    suggest(unsafe())
    [comment] = in_diff
    assert "wrote `users`" in comment["body"]
    assert not github.comments["issues"]
    github.accept(comment)
    assert github.head[PATH] == FIXED


def test_a_lock_is_not_offered_without_its_unlock(github, suggest):
    filler = b"\tstep();\n" * 12
    racy, fixed = (text.replace(b"\tusers++", filler + b"\tusers++") for text in (RACY, FIXED))
    github.base = {PATH: racy.replace(b"== 0", b"== 1").replace(b"users++", b"++users")}
    github.push({PATH: racy})
    assert github.diff(PATH).count("@@ -") == 2
    suggest(unsafe(racy, fixed))
    [comment] = github.comments["issues"]
    assert "+\tlock(users_lock);" in comment["body"]
    assert "+\tunlock(users_lock);" in comment["body"]
    assert len(github.writes) == 1


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("latin-1", "\r\n"), ("utf-16-le", "\r\n")]
)
def test_the_command_in_a_comment_applies_the_patch(suggest, outside_diff, tmp_path, encoding, end):
    remark = "/* café\nEND-OF-PATCH\n$(touch oops) */"
    racy, fixed = (
        text.decode().replace("power_up();", remark).replace("\n", end).encode(encoding)
        for text in (RACY, FIXED)
    )
    (tmp_path / "my uart.c").write_bytes(racy)
    suggest(unsafe(racy, fixed, "my uart.c", encoding))
    blocks = {token.info: token.content for token in MarkdownIt().parse(outside_diff[0]["body"])}
    assert "+\tlock(users_lock);" in blocks["diff"]
    subprocess.run(["sh", "-c", blocks["sh"]], cwd=tmp_path, check=True)
    assert (tmp_path / "my uart.c").read_bytes() == fixed
    assert not (tmp_path / "oops").exists()


def test_a_finding_without_a_patch_says_why(github, suggest, in_diff):
    result = samples.unsafe(findings=[samples.deadlock()], no_patch="A deadlock is not repaired.")
    suggest(samples.report(result))
    assert "A deadlock is not repaired." in github.comments["issues"][0]["body"]


def test_only_new_findings_that_fail_the_gate_get_a_comment(github, suggest, in_diff):
    report = samples.mixed()
    del report.items[1]
    assert "needs no new comment" in suggest(report)
    assert not github.writes


@pytest.mark.parametrize("place", ["in_diff", "outside_diff"])
def test_one_comment_follows_the_finding_until_it_is_gone(github, suggest, request, place):
    comments = request.getfixturevalue(place)
    suggest(unsafe())
    suggest(unsafe())
    assert len(github.writes) == 1
    [comment] = comments

    report = unsafe()
    report.items[0].result.findings[0].message = "It races otherwise."
    github.push({"README": b"Changed\n"})
    suggest(report)
    assert "It races otherwise." in comment["body"]

    github.push({PATH: FIXED})
    suggest(safe())
    assert comments == [comment]
    assert "The finding in `uart` is gone" in comment["body"]
    assert "```" not in comment["body"]
    assert "needs no new comment" in suggest(safe())


def test_what_is_gone_stands_apart_from_what_remains(suggest, outside_diff):
    suggest(samples.report(samples.unsafe("a"), samples.unsafe("b")))
    suggest(samples.report(samples.unsafe("a"), samples.result("b")))
    assert "### Reported earlier\n\nThe finding in `b` is gone" in outside_diff[0]["body"]


def test_a_suggestion_moves_with_its_lines(github, suggest, in_diff):
    suggest(unsafe())
    github.push({PATH: b"/* New. */\n" + RACY})
    suggest(unsafe(b"/* New. */\n" + RACY, b"/* New. */\n" + FIXED))
    assert [write.split()[0] for write in github.writes] == ["POST"]


@pytest.mark.parametrize("answered", [False, True])
def test_a_suggestion_for_changed_lines_is_replaced(github, suggest, in_diff, answered):
    suggest(unsafe())
    [stale] = in_diff
    if answered:
        github.add("pulls", "Why?", "author", in_reply_to_id=stale["id"])
    racy, fixed = (text.replace(b"power_up", b"start") for text in (RACY, FIXED))
    github.push({PATH: racy})
    suggest(unsafe(racy, fixed))
    [live] = [comment for comment in in_diff if "```suggestion" in comment["body"]]
    assert (stale in in_diff) == answered
    github.accept(live)
    assert github.head[PATH] == fixed


@pytest.mark.parametrize("place", ["in_diff", "outside_diff"])
@pytest.mark.parametrize(
    ("result", "outcome", "words"),
    [
        (samples.result(verdict="error"), "failed", "may remain"),
        (samples.result(verdict="inconclusive"), "passed", "may remain"),
        (samples.result("other"), "passed", "not known"),
        (samples.result(verdict="suspect"), "passed", "only warnings"),
        (samples.unsafe(), "xfailed", "still unsafe"),
        (samples.unsafe(findings=[samples.lost_update(known=True)]), "passed", "baseline"),
    ],
)
def test_gone_is_said_only_of_what_was_proved(suggest, request, place, result, outcome, words):
    comments = request.getfixturevalue(place)
    suggest(unsafe())
    report = samples.report(result)
    report.items[0].outcome = outcome
    suggest(report)
    assert words in comments[0]["body"]
    assert "is gone:" not in comments[0]["body"]


def test_shards_are_joined_and_a_missing_one_withdraws_nothing(github, suggest, in_diff):
    first, second = samples.report(samples.result("spi"), shard=(1, 2)), unsafe()
    second.shard = (2, 2)
    suggest([first, second])
    assert "no report of shard 2/2" in suggest(first)
    assert "```suggestion" in in_diff[0]["body"]


def test_two_patches_of_one_file_are_not_both_suggested(github, suggest, in_diff):
    suggest(samples.report(*(samples.unsafe(name, patch=patch()) for name in ("a", "b"))))
    assert len(in_diff) == len(github.comments["issues"]) == 1


def test_comments_of_others_are_left_alone(github, suggest, outside_diff):
    suggest(unsafe())
    ours = outside_diff.pop()
    github.add("issues", ours["body"], "imitator")
    github.add("issues", f"Another tool quotes:\n{ours['body']}", BOT)
    suggest(unsafe(), "--key", "another-gate")
    assert "needs no new comment" in suggest(safe())
    assert len(outside_diff) == 3


@pytest.mark.parametrize(
    ("account", "flags"), [("maintainer", []), ("app[bot]", ["--author", "app[bot]"])]
)
def test_other_tokens_find_their_own_comment(github, suggest, outside_diff, account, flags):
    github.account = account
    suggest(unsafe(), *flags)
    suggest(safe(), *flags)
    assert ["is gone" in comment["body"] for comment in outside_diff] == [True]


def test_an_app_is_told_to_name_itself(github, suggest, outside_diff):
    github.account = "app[bot]"
    assert "--author 'app[bot]'" in suggest(unsafe())


def test_a_huge_report_gives_few_comments_of_a_legal_size(github, suggest):
    names = [f"d{number}" for number in range(300)]
    github.push({f"{name}.c": RACY for name in names})
    suggest(samples.report(*(samples.unsafe(n, patch=patch(path=f"{n}.c")) for n in names)))
    assert len(github.comments["pulls"]) == 10
    [summary] = github.comments["issues"]
    assert re.search(r"no room here for \d+ more drivers", summary["body"])


def test_a_patch_is_never_shown_in_part(github, suggest, in_diff):
    suggest(unsafe(RACY, FIXED + "é".encode() * LONGEST_BODY + b"\n"))
    [comment] = github.comments["issues"]
    assert "too long for this comment" in comment["body"]
    assert "```diff" not in comment["body"]


def live_markup(body):
    """The HTML, and the text outside code, in which GitHub links names and addresses."""
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(body.partition("\n")[2])
    tokens += [child for token in tokens for child in token.children or []]
    assert not [token for token in tokens if token.type in ("link_open", "image", "table_open")]
    return "".join(t.content for t in tokens if t.type in ("text", "html_block", "html_inline"))


@pytest.mark.parametrize("text", [*samples.HOSTILE, "--></details>\n```suggestion\nx"], ids=ascii)
def test_hostile_text_stays_text(github, suggest, text):
    line = b"\t/* " + text.encode(errors="replace") + b" */\n"
    racy, fixed = (each.replace(b"\tusers++", line + b"\tusers++") for each in (RACY, FIXED))
    github.push({PATH: racy})
    report = samples.hostile(text)
    twin = samples.hostile(text).items[0]
    twin.result.name += "4"
    twin.result.patch = patch(racy, fixed)
    report.items.append(twin)
    log = suggest(report, "--dry-run") + suggest(report) + suggest([report, report], fails=True)
    assert not re.search(r"^\s*::|##\[|[^\n\t\x20-\x7e]", log, re.MULTILINE)
    assert github.comments["issues"]
    for comment in github.comments["issues"] + github.comments["pulls"]:
        ours = r"</?details>|<summary>[\w ]+</summary>"
        markup = live_markup(comment["body"])
        assert markup.count("<details>") == markup.count("</details>")
        assert not re.search(r"[<>@#$|]|://|www\.|:\w+:", re.sub(ours, "", markup))
        fences = [token.info for token in MarkdownIt().parse(comment["body"])]
        assert fences.count("suggestion") == ("path" in comment)
