"""--liss-since in a git repository, as a user runs it."""

import json
import os
import subprocess

import pytest

LOCKED = """#include "liss.h"
#include "uart.h"
int count, level;
lock_t guard;
void thread_a(void)
{
	lock(guard);
	count++;
	unlock(guard);
}
void thread_b(void)
{
	lock(guard);
	count = LIMIT;
	unlock(guard);
}
void thread_c(void) { level++; }
void thread_d(void) { level--; }
"""
UNLOCKED = LOCKED.replace("\tlock(guard);\n\tcount++;\n\tunlock(guard);\n", "\tcount++;\n")
HEADLINE = "Line 7 now updates `count` without `guard`, which the other access holds."


def git(folder, *arguments):
    who = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    command = ["git", *who, "-c", "protocol.file.allow=always", *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def commit(project):
    git(project.path, "add", "-A")
    git(project.path, "commit", "-qm", "A change")


@pytest.fixture
def repo(empty):
    """On the branch `topic`, with a safe driver `phy` and an old race in `uart`."""
    empty.driver("drivers/phy.c", "safe")
    empty.write("drivers/uart.c", LOCKED)
    empty.write("drivers/uart.h", "#define LIMIT 0\n")
    empty.write(".gitignore", "out/\nbuilt.h\n")
    empty.configure("drivers/*.c")
    git(empty.path, "init", "-qb", "main")
    commit(empty)
    git(empty.path, "checkout", "-qb", "topic")
    return empty


def since(project, *arguments, ref="main"):
    return project.run("--liss-only", f"--liss-since={ref}", "--liss-report=out", *arguments)


def drivers(project):
    return {driver["name"]: driver for driver in project.report()["drivers"]}


def test_with_no_change_nothing_is_checked(repo, checks):
    repo.write("README", "words\n")
    result = since(repo)
    assert (result.ret, checks) == (0, [])
    result.stdout.fnmatch_lines(["No driver has changed since main (*), so none was checked."])
    report = repo.report()
    assert (report["passed"], report["unchanged"]) == (True, ["phy", "uart"])
    assert "No driver has changed" in (repo.path / "out/summary.md").read_text()


def test_an_old_race_passes(repo):
    repo.write("drivers/uart.c", f"/* A comment. */\n{LOCKED}")
    result = since(repo)
    assert result.ret == 0
    result.stdout.fnmatch_lines(["uart: unsafe. The change adds no finding; 1 is older."])
    assert [(f["locations"], f["known"]) for f in drivers(repo)["uart"]["findings"]] == [
        (["level"], True)
    ]
    assert repo.report()["unchanged"] == ["phy"]


def test_every_report_speaks_of_the_change(repo, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    repo.write("drivers/uart.c", UNLOCKED)
    result = since(repo)
    assert result.ret == 1
    result.stdout.fnmatch_lines([f"unsafe: {HEADLINE}*", "The change adds 1 finding; 1 is older."])
    assert "level" not in result.stdout.str()
    marks = [line for line in result.outlines if line.startswith("::error")]
    assert "file=drivers/uart.c,line=7," in marks[0]
    assert HEADLINE in marks[0]
    [alert] = json.loads((repo.path / "out/liss.sarif").read_text())["runs"][0]["results"]
    assert alert["message"]["text"].startswith(HEADLINE)
    assert alert["locations"][0]["physicalLocation"]["region"]["startLine"] == 7
    for name in ("summary.md", "index.html", "junit.xml"):
        assert "Line 7 now updates" in (repo.path / "out" / name).read_text()


def test_the_patch_mends_only_what_is_new(repo):
    repo.write("drivers/uart.c", UNLOCKED)
    assert since(repo, "--liss-apply").ret == 1
    assert (repo.path / "drivers/uart.c").read_text() == LOCKED


def test_a_fix_is_counted(repo):
    repo.write("drivers/uart.c", LOCKED.replace("level--;", ""))
    since(repo).stdout.fnmatch_lines(["uart: *The change adds no finding, and fixes 1."])


def test_the_repository_is_left_alone(repo):
    def state():
        files = (path for path in (repo.path / ".git").rglob("*") if path.is_file())
        return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}

    repo.write("drivers/uart.c", UNLOCKED)
    os.utime(repo.path / "drivers/phy.c", (1, 1))
    before = state()
    assert since(repo).ret == 1
    assert state() == before
    assert (repo.path / "drivers/uart.c").read_text() == UNLOCKED


def test_the_merge_base_counts_and_not_the_tip(repo):
    git(repo.path, "checkout", "-q", "main")
    repo.driver("drivers/phy.c", "racy")
    commit(repo)
    git(repo.path, "checkout", "-q", "topic")
    assert since(repo).ret == 0
    assert drivers(repo) == {}


@pytest.mark.parametrize("included", ['"uart.h"', '"UART.H"', "HEADER", '"../link/uart.h"'])
def test_a_changed_header_selects_its_drivers(repo, included):
    define = "#define TEXT(x) #x\n#define HEADER TEXT(uart.h)\n#include"
    repo.write("drivers/uart.c", LOCKED.replace('#include "uart.h"', f"{define} {included}"))
    (repo.path / "link").symlink_to("drivers")
    commit(repo)
    assert (since(repo, ref="HEAD").ret, drivers(repo)) == (0, {})
    repo.write("drivers/uart.h", "#define LIMIT level++\n")
    assert since(repo, ref="HEAD").ret == 1
    assert list(drivers(repo)) == ["uart"]


def test_line_ends_and_built_headers_are_no_change(repo):
    repo.write("drivers/uart.h", '#include "built.h"\n')
    commit(repo)
    repo.write("drivers/built.h", "#define LIMIT 0\n")
    (repo.path / "drivers/uart.c").write_bytes(LOCKED.replace("\n", "\r\n").encode())
    assert (since(repo, ref="HEAD").ret, drivers(repo)) == (0, {})


def test_a_header_in_a_submodule(repo, tmp_path):
    (tmp_path / "limit.h").write_text("#define LIMIT 0\n")
    git(tmp_path, "init", "-q")
    git(tmp_path, "add", "-A")
    git(tmp_path, "commit", "-qm", "A header")
    git(repo.path, "submodule", "-q", "add", str(tmp_path), "lib")
    repo.write("drivers/uart.h", '#include "../lib/limit.h"\n')
    commit(repo)
    assert (since(repo, ref="HEAD").ret, drivers(repo)) == (0, {})
    repo.write("lib/limit.h", "#define LIMIT level++\n")
    assert since(repo, ref="HEAD").ret == 1


@pytest.mark.parametrize(("text", "status"), [(LOCKED, 0), (UNLOCKED, 1)], ids=["old", "new"])
def test_files_functions_and_fields_are_renamed(repo, text, status):
    for name in ("uart.c", "uart.h"):
        (repo.path / "drivers" / name).unlink()
    text = text.replace("uart.h", "port.h").replace("thread_c", "raise").replace("level", "depth")
    repo.write("serial/port.c", text)
    repo.write("serial/port.h", "#define LIMIT 0\n")
    repo.configure(
        {"file": "serial/port.c", "threads": ["thread_a", "thread_b", "raise", "thread_d"]}
    )
    assert since(repo).ret == status
    findings = drivers(repo)["port"]["findings"]
    assert [each["locations"] for each in findings if each["known"]] == [["depth"]]


def test_a_listed_handler_is_renamed(repo):
    text = "int ticks;\nvoid tick(void) { ticks++; }\nint main(void) { for (;;) ticks--; }\n"
    repo.write("app.c", text)
    repo.configure({"file": "app.c", "profile": "baremetal", "handlers": ["tick"]})
    commit(repo)
    repo.write("app.c", text.replace("tick(", "on_timer("))
    repo.configure({"file": "app.c", "profile": "baremetal", "handlers": ["on_timer"]})
    assert since(repo, ref="HEAD").ret == 0
    assert [each["known"] for each in drivers(repo)["app"]["findings"]] == [True]


def test_a_new_driver_is_judged_as_a_whole(repo):
    repo.driver("drivers/spi.c", "racy")
    result = since(repo)
    assert result.ret == 1
    result.stdout.fnmatch_lines(["*judged as a whole, as none of its source files existed*"])


def test_so_is_one_whose_earlier_source_is_undecided(repo):
    repo.driver("drivers/uart.c", "broken")
    commit(repo)
    repo.write("drivers/uart.c", LOCKED)
    assert since(repo, ref="HEAD").ret == 1
    assert "its earlier source cannot be decided" in drivers(repo)["uart"]["reason"]


def test_a_change_that_breaks_the_source_fails(repo):
    repo.driver("drivers/uart.c", "broken")
    assert since(repo).ret == 1
    assert drivers(repo)["uart"]["verdict"] == "error"


def test_the_cache_follows_the_base_and_the_edit(repo):
    repo.write("drivers/uart.c", UNLOCKED)
    commit(repo)
    assert [since(repo).ret, since(repo).ret] == [1, 1]
    assert drivers(repo)["uart"]["cached"]
    repo.write("drivers/uart.c", f"{UNLOCKED}\n")
    assert [since(repo).ret, since(repo, ref="HEAD").ret] == [1, 0]


def test_shards_of_a_change_merge(repo):
    from pytest_liss.report import load, merge

    repo.write("drivers/uart.c", f"{LOCKED}\n")
    parts = []
    for shard in ("1/2", "2/2"):
        assert since(repo, f"--liss-shard={shard}").ret == 0
        parts.append(load(repo.path / "out"))
    whole = merge(parts)
    assert (whole.passed, whole.unchanged, len(whole.items)) == (True, ["phy"], 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--liss-since=nowhere"], "*`nowhere` names no commit*`git log*"),
        (["--liss-since=--all"], "*`--all` names no commit*"),
        (["--liss-since="], "*the ref is empty*"),
        (["--liss-since=main", "--liss-baseline=b", "--liss-update-baseline"], "*Leave out one*"),
    ],
)
def test_bad_flags(repo, arguments, message):
    result = repo.run(*arguments)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines([message])


def test_no_repository(project):
    result = project.run("--liss-since=main")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*is in no git repository*`git init`*"])


def test_the_commands_for_a_shallow_clone_work(repo, tmp_path, monkeypatch):
    repo.write("drivers/uart.c", UNLOCKED)
    commit(repo)
    git(tmp_path, "clone", "-q", "--depth=1", repo.path.as_uri(), ".")
    monkeypatch.chdir(tmp_path)
    result = repo.run("--liss-since=origin/main")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    fetch = "git fetch --unshallow origin main:refs/remotes/origin/main"
    assert f"`{fetch}`" in result.stderr.str()
    git(tmp_path, "fetch", "--depth=1", *fetch.split()[3:])
    result = repo.run("--liss-since=origin/main")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*too shallow*`git fetch --unshallow`*"])
    git(tmp_path, *fetch.split()[1:])
    assert repo.run("--liss-since=origin/main").ret == 1
