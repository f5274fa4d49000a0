"""`liss learn`, and the profile that it writes."""

import pytest

from pytest_liss import profiles
from pytest_liss.cli import main
from pytest_liss.errors import InputError
from pytest_liss.learn.reading.summarising import Summariser

CORE = "int lamp_set(struct lamp *l) { mutex_lock(&big); l->ops->on(l); mutex_unlock(&big); }"


@pytest.fixture
def here(platform, tmp_path, monkeypatch):
    platform.write(CORE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def holds(profile="learned.yaml"):
    return profiles.load(profile).facts.member("lamp_ops.on").holds


@pytest.mark.parametrize("flags", [[], ["--compress"]])
def test_it_writes_a_profile_with_facts_and_no_code(here, capsys, flags):
    assert main(["learn", "tree", *flags]) == 0
    assert "1 of them under a lock" in capsys.readouterr().out
    assert holds() == ("big of core.c",)
    [facts] = here.glob("learned.facts*")
    assert b"mutex_lock" not in facts.read_bytes()


def test_a_second_run_reads_only_what_changed_and_keeps_the_users_rows(here, platform, monkeypatch):
    main(["learn", "tree"])
    own = (here / "learned.yaml").read_text() + "api: {nap: yield}\n"
    (here / "learned.yaml").write_text(own)
    platform.write(CORE.replace("mutex_lock(&big);", ""))
    read, summarise = [], Summariser.summarise
    monkeypatch.setattr(
        Summariser, "summarise", lambda *given: read.append(given[1].name) or summarise(*given)
    )
    assert main(["learn", "tree"]) == 0
    assert (read, holds(), (here / "learned.yaml").read_text()) == (["core.c"], (), own)


def test_a_damaged_cache_is_made_again(here):
    main(["learn", "tree"])
    before = (here / "learned.facts").read_bytes()
    for number, path in enumerate(sorted((here / ".liss-learn").glob("*/*"))):
        path.write_bytes((path.read_bytes()[:20], b"N.", b"")[number % 3])
    assert main(["learn", "tree"]) == 0
    assert (here / "learned.facts").read_bytes() == before


def test_files_that_are_no_c_are_passed_over(here):
    (here / "tree/drivers/lamp/noise.c").write_bytes(bytes(range(256)) * 4)
    (here / "tree/include/linux/open.h").write_text("#if 1\nstruct {{{ /*")
    (here / "tree/drivers/loop").symlink_to(here / "tree")
    assert main(["learn", "tree"]) == 0
    assert holds() == ("big of core.c",)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent"], "no such folder"),
        (["empty", "--profile=linux"], "no C file"),
        (["empty"], "Pass --profile"),
        (["tree", "--profile=absent.yaml"], "no such profile"),
        (["tree", "-o", "notes.txt"], "ending in .yaml"),
        (["tree", "-o", "notes.yaml"], "holds no facts"),
        (["tree", "--profile=own.yaml", "-o", "empty/a.yaml"], "its own folder"),
        (["tree", "--profile=own.yaml"], "`lock_maker` is not a key of `learn`"),
    ],
)
def test_bad_input(here, capsys, arguments, cause):
    (here / "empty").mkdir()
    (here / "notes.facts").write_text("mine")
    (here / "own.yaml").write_text("extends: linux\nlearn: {lock_maker: []}\n")
    assert main(["learn", *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert (here / "notes.facts").read_text() == "mine"


def test_a_damaged_line_of_facts_is_named(here):
    main(["learn", "tree"])
    facts = here / "learned.facts"
    facts.write_text(facts.read_text().replace("context=task", "context=tusk"))
    with pytest.raises(InputError, match=r"learned.facts:\d+: `context=tusk` is no fact"):
        holds()
