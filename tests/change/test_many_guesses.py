"""Where guesses are too many to name, a change is judged all the same."""

import json

import pytest

from pytest_liss.change import Record
from pytest_liss.check import check, record
from pytest_liss.engine.search import ledger, violations
from pytest_liss.settings import Settings

LOCKED = "void last(struct priv *p) { mutex_lock(&m); p->count++; mutex_unlock(&m); }\n"
TEXT = (
    "#include <linux/mutex.h>\nstatic DEFINE_MUTEX(m);\nstruct priv { int count; };\n"
    + "".join(f"void f{n}(struct priv *p) {{ p->count++; }}\n" for n in range(6))
    + LOCKED
    + LOCKED.replace("last", "other")
)


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "_MANY", 0)
    (file := tmp_path / "a.c").write_text(TEXT)
    return Settings(name="a", file=file, base=tmp_path, project=tmp_path)


def judged(settings, text):
    earlier = Record.from_data(json.loads(json.dumps(record(settings)[1].to_data())))
    assert earlier.doubted
    return check(settings, patch=False, overlay={settings.file: text}, earlier=earlier)


def keys(result):
    return {key: pairs for each in result.findings for key, pairs in each.conflicts.items()}


def test_an_unnamed_race_is_neither_new_nor_fixed(settings):
    result = judged(settings, TEXT.replace("void f0(struct priv *p) { p->count++; }", ""))
    assert result.findings
    assert all(finding.known for finding in result.findings)
    assert not result.change.fixed


def test_a_deleted_lock_still_fails(settings):
    result = judged(settings, TEXT.replace(LOCKED, "void last(struct priv *p) { p->count++; }\n"))
    assert [each.locations for each in result.findings if each.severity == "error"] == [
        ["struct priv.count"]
    ]


def test_strict_names_them_all_and_a_baseline_of_them_keeps_matching(settings):
    few = keys(check(settings, patch=False))
    every = keys(check(Settings(**vars(settings) | {"strict": True}), patch=False))
    assert few.keys() < every.keys()
    assert keys(check(settings, patch=False, known=every)) == every


def test_a_long_search_for_more_warnings_ends_and_says_so(settings, monkeypatch):
    monkeypatch.setattr(violations, "_MOST_TICKS", 0)
    monkeypatch.setattr(ledger, "_MANY", 1000)
    result = check(settings, patch=False)
    assert (result.verdict, len(keys(result))) == ("suspect", 1)
    assert "more warnings than are listed" in result.warnings[-1]
