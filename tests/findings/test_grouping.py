"""One finding for one cause, headlined by what goes wrong."""

import pytest

from pytest_liss.check import check
from pytest_liss.engine.search import ledger
from pytest_liss.report import first_screen, stored, terminal
from pytest_liss.report.model import Item, Report
from tests.grading.drivers import LOCKED, functions

SPUN = "spin_lock(&p->spin); %s; spin_unlock(&p->spin)"
UPDATES = "p->count++; p->limit++; p->gone++"
SKIPPING = functions("file_operations", read=LOCKED % UPDATES, write=UPDATES)


def test_a_function_that_skips_a_lock_is_one_finding(driver):
    (finding,) = driver.check(SKIPPING).findings
    assert sorted(finding.locations) == [f"struct priv.{f}" for f in ("count", "gone", "limit")]
    assert finding.message.startswith("Lost update: ")
    assert "`struct priv.lock`" in finding.advice
    assert "write()" in finding.advice
    assert all(race.conflicts.keys() <= finding.conflicts.keys() for race in finding.related)


def test_races_that_need_different_fixes_stay_apart(driver):
    text = functions(
        "file_operations",
        read=f"{LOCKED % 'p->count++'}; {SPUN % 'p->limit++'}",
        write="p->count++",
        poll="p->limit++",
    )
    assert sorted(finding.locations for finding in driver.check(text).findings) == [
        ["struct priv.count"],
        ["struct priv.limit"],
    ]


def test_a_counter_with_no_lock_is_one_finding_however_many_change_it(driver):
    text = functions("file_operations", read="p->count++", write="p->count--", poll="p->count *= 2")
    assert len(driver.check(text).findings) == 1


def test_a_baseline_of_the_group_holds_all_of_it_and_no_new_race(driver):
    (finding,) = driver.check(SKIPPING).findings
    more = SKIPPING + functions("proc_ops", proc_write="p->count--").replace(" ops ", " more ")
    result = check(driver.settings(more), known=finding.conflicts, patch=False)
    assert sorted(each.known for each in result.findings) == [False, True]


def test_a_baseline_holds_a_race_whatever_its_grade(driver):
    (finding,) = driver.check(SKIPPING).findings
    known = {f"{key} (guess)": pairs for key, pairs in finding.conflicts.items()}
    assert check(driver.settings(SKIPPING), known=known, patch=False).findings[0].known


@pytest.mark.parametrize(
    ("read", "write", "harm"),
    [
        ("if (!p->count) p->count = 1", "p->count = 2", "lost update"),
        ("return p->count + p->limit", "p->count = 0; p->limit = 0", "broken invariant"),
        ("if (p->count) return 1 / p->count", "p->count = 0", "unstable value"),
        ("if (p->buffer) return *p->buffer", "kfree(p->buffer); p->buffer = 0", "use after free"),
    ],
)
def test_a_finding_names_its_harm(driver, read, write, harm):
    text = functions("file_operations", read=read, write=LOCKED % write)
    assert driver.check(text).findings[0].harm == harm


def test_use_before_set_up_is_headlined_as_that(driver):
    text = "static int isr(int irq, struct priv *p) { if (p->limit) return p->limit; }\n"
    probe = 'request_irq(p->irq, isr, 0, "", p);\np->limit = 8'
    (finding,) = driver.check(text + functions("platform_driver", probe=probe)).findings
    assert finding.message == (
        "Use before set-up: isr read `struct priv.limit` (line 11) "
        "before probe set it up (line 13)."
    )
    assert finding.advice == "Set up `struct priv.limit` before request_irq() (line 12)."


def test_the_first_screen_is_enough_to_act_on_and_the_rest_is_kept(driver, tmp_path):
    result = driver.check(SKIPPING)
    (finding,) = result.findings
    short = " ".join(first_screen.render(result).split())
    assert len(first_screen.render(result).splitlines()) <= 32
    assert all(part in short for part in (finding.message, finding.overlap, finding.advice))
    whole = " ".join(terminal.render(result).split())
    assert all(race.message in whole for race in finding.related)
    (tmp_path / "report.json").write_text(
        stored.render(Report(items=[Item(result=result, outcome="failed")]))
    )
    assert stored.load(tmp_path).items[0].result.findings == result.findings


def test_races_past_the_runs_that_are_made_are_still_named(driver, monkeypatch):
    text = functions(read="p->count++", write="p->count--; p->limit--", poll="p->limit++")
    (whole,) = driver.check(text).findings
    monkeypatch.setattr(ledger, "_STEPS_A_SORT", 0)
    (finding,) = driver.check(text).findings
    assert finding.conflicts == whole.conflicts
    assert sorted(finding.locations) == ["struct priv.count", "struct priv.limit"]
    assert any(
        "poll() (" in race.message and "may race" in race.message for race in finding.related
    )


def test_each_function_that_skips_a_lock_needs_a_fix_of_its_own(driver):
    keepers = dict.fromkeys(("open", "flush"), LOCKED % "p->count++")
    text = functions("file_operations", **keepers, write="p->count++", poll="p->count--")
    remedies = sorted(finding.advice for finding in driver.check(text).findings)
    assert ["poll()" in one for one in remedies] == [True, False]
    assert ["write()" in one for one in remedies] == [False, True]


def test_two_frees_under_one_lock_are_not_headlined_as_a_use_after_free(driver):
    code = "int old = p->count; " + LOCKED % "kfree(p->buffer); p->buffer = get(); p->count = old"
    findings = driver.check(functions("file_operations", write=code)).findings
    assert [finding.harm for finding in findings] == ["lost update"]


def test_a_signal_before_several_locked_accesses_is_one_warning(driver):
    steps = "; ".join(LOCKED % f"p->{field}++" for field in ("count", "limit", "gone"))
    text = functions(
        "file_operations",
        read=f"wait_for_completion(&p->done); {steps}",
        write=f"complete(&p->done); {LOCKED % UPDATES}",
    )
    (finding,) = driver.check(text).findings
    assert (finding.severity, len(finding.locations)) == ("warning", 3)
    assert "expect complete() so soon" in finding.advice
