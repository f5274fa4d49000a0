import pytest

from pytest_liss.report import page, terminal
from pytest_liss.report.interleaving import Fold, Interleaving
from pytest_liss.report.text import columns
from pytest_liss.result import Coverage
from tests.report import samples
from tests.report.samples import finding, step


def test_a_failure_reads_from_its_sentence_to_its_diff():
    assert terminal.render(samples.unsafe(patch=samples.patch())) == (
        """\
unsafe: open_dev#2 wrote `users` (line 8) between open_dev#1's read (line 6) and
its write (line 8).

     open_dev#1              open_dev#2
     +-----------------------+--------------------------------------------------
     if (users == 0)  -> true                                           uart.c:6
[1]  ^ reads users           |
     power_up();             |                                          uart.c:7
     ==== open_dev#1 is preempted here =========================================
     |                       if (users == 0)  -> true                   uart.c:6
     |                       power_up();                                uart.c:7
     |                       users++;                                   uart.c:8
[2]  |                       ^ writes users
     users++;                |                                          uart.c:8
[3]  ^ writes users          |
     (2 later steps of close_dev)

No cooperative run (one without preemption) has these orders together:
  [1] open_dev#1 reads users before [2] open_dev#2 writes users
  [2] open_dev#2 writes users before [3] open_dev#1 writes users

Constraint: Lines 6 to 8 of open_dev must not overlap line 8 of another
  open_dev.

Verified patch: Guard `users` with a new lock.

--- a/drivers/uart.c
+++ b/drivers/uart.c
@@ -5,5 +5,7 @@
 {
+\tlock(users_lock);
 \tif (users == 0)
 \t\tpower_up();
 \tusers++;
+\tunlock(users_lock);
 }

Checked drivers/uart.c (profile: liss, switch: blocked)
  Threads: open_dev#1, open_dev#2 and close_dev"""
    )


def test_a_deadlock_shows_who_waits_and_what_it_holds():
    text = terminal.finding(samples.deadlock())
    assert "[3]  ^ waits for ever for clock, holding bus" in text
    assert "cooperative" not in text
    assert text.endswith("Take `bus` and `clock` in one order.")


@pytest.mark.parametrize("threads", [2, 3, 7, 40])
@pytest.mark.parametrize("width", [60, 80, 132])
def test_any_number_of_threads_fits_the_width(threads, width):
    text = terminal.finding(samples.ring(threads, padding=20), width=width)
    assert max(map(columns, text.splitlines())) <= width
    for number in range(threads):
        assert f"seen = slot{number};" in text
        assert f"uart.c:{20 + number}\n" in text


def test_seven_threads_each_have_a_column_of_their_own():
    lines = terminal.finding(samples.ring(7)).splitlines()
    starts = [line.index("seen = ") for line in lines if "seen = " in line]
    assert len(starts) == 7
    assert starts == sorted(set(starts))


def test_long_lines_and_wide_characters_fit_the_width():
    long = {"file": "drivers/" + "very_" * 20 + "long.c"}
    trace = [
        step("a", "read", "x", 1, "if (x && " + "ready() && " * 30 + "1)", **long),
        step("a", "write", "y", 2, "y = 1; /* " + "割り込み" * 30 + " */", **long),
        step("b", "write", "x", 3, "x = 1; /* " + "割り込み" * 30 + " */", **long),
        step("a", "write", "x", 4, "x = 2;", **long),
    ]
    text = terminal.finding(finding(trace, preemption=1, cycle=[(0, 2), (2, 3)]))
    assert max(map(columns, text.splitlines())) <= 80
    assert [f"long.c:{line}" in text for line in (1, 3, 4)] == [True] * 3
    assert "  :2\n" in text


def test_rows_add_up_to_the_trace_and_no_conflict_is_folded():
    found = samples.ring(3, padding=50)
    rows = Interleaving(found).rows
    assert [index for row in rows for index in row.steps] == list(range(len(found.trace)))
    folded = {index for row in rows if isinstance(row, Fold) for index in row.steps}
    assert len(folded) == 7 * 50
    assert folded.isdisjoint(index for order in found.cycle for index in order)


def test_a_long_run_keeps_the_lock_and_the_signal_that_matter():
    def filler(thread):
        return [step(thread, "write", "log", line, "log++;") for line in range(50, 70)]

    trace = [
        step("probe", "notify", "ready", 1, "notify(ready);"),
        *filler("probe"),
        step("irq", "wait", "ready", 2, "wait(ready);"),
        step("irq", "lock", "bus", 3, "lock(bus);"),
        *filler("irq"),
        step("irq", "read", "x", 4, "use(x);", function="inner", stack=["inner drivers/uart.c:9"]),
        *filler("irq"),
        step("irq", "unlock", "bus", 6, "release(bus);"),
        *filler("irq"),
        step("probe", "write", "x", 5, "x = 1;"),
    ]
    text = terminal.finding(finding(trace, kind="ordering", preemption=20, cycle=[(43, 85)]))
    for expected in ["notify(ready)", "wait(ready)", "lock(bus)", "holding bus", "release(bus)"]:
        assert expected in text
    assert "in inner(), called at line 9" in text
    assert text.count("log++;") < 8


def test_files_of_one_name_are_told_apart():
    trace = [step("a", "read", "x", 1, file="rx/io.c"), step("b", "write", "x", 2, file="tx/io.c")]
    text = terminal.finding(finding(trace, cycle=[(0, 1)]))
    assert "rx/io.c:1" in text
    assert "tx/io.c:2" in text


def test_a_new_finding_comes_before_known_ones():
    known = samples.lost_update(known=True)
    new = samples.lost_update(message="Something new.")
    text = terminal.render(samples.unsafe(findings=[known, new], message=new.message))
    assert text.index("Something new.") < text.index("preempted here") < text.index("(known)")
    assert text.count("preempted here") == 1


def test_many_findings_are_cut_short_and_counted():
    findings = [samples.lost_update(locations=[f"x{number}"]) for number in range(20)]
    for number, each in enumerate(findings):
        for one in each.trace:
            one.line += 100 * number
    text = terminal.render(samples.unsafe(findings=findings, unfinished="Time ran out."))
    assert text.count("preempted here") == terminal.IN_FULL
    assert f"{20 - terminal.IN_FULL} more findings" in text
    assert "Time ran out." in text


def test_another_finding_on_the_same_location_gets_a_line():
    again = samples.lost_update(locations=["power", "users"])
    text = terminal.render(samples.unsafe(findings=[samples.lost_update(), again]))
    assert text.count("preempted here") == 1
    assert "  - Atomicity violation on power and users at uart.c:6,8\n" in text


def test_a_thread_that_passes_the_race_on_gets_a_column_and_the_set_up_one_row():
    trace = [
        *(step(name, "write", "log", 50, "log++;") for name in ("init", "probe", "tty", "init")),
        step("probe", "write", "x", 1, "x = 1;", stack=["set drivers/uart.c:9"]),
        step("tty", "notify", "sent", 2, "notify(sent);"),
        step("done", "wait", "sent", 3, "wait(sent);"),
        step("done", "read", "x", 4, "use(x);"),
        step("probe", "write", "x", 5, "x = 2;"),
    ]
    run = Interleaving(finding(trace, preemption=4, cycle=[(4, 7), (7, 8)]))
    assert run.lanes == ["probe", "tty", "done"]
    trace[1].thread = "init"
    rows = Interleaving(finding(trace, preemption=4, cycle=[(4, 7), (7, 8)])).rows
    assert rows[0].caption == "4 earlier steps of init and tty"


def test_fields_get_short_names_unless_that_confuses_two():
    trace = [
        step("a", "lock", "struct port.lock", 1),
        step("a", "read", "struct port.state", 2),
        step("b", "lock", "struct card.lock", 3),
        step("b", "write", "struct port.state", 4, call="kfree"),
    ]
    text = terminal.finding(finding(trace, cycle=[(1, 3)], constraint="Keep `struct port.state`."))
    assert "Constraint: Keep `->state`." in text
    assert "^ reads ->state, holding struct port.lock" in text
    assert "[2] b frees the object that holds ->state" in text


def test_entry_points_that_a_profile_found_are_explained():
    coverage = Coverage(entries={"open_dev": "the `open` of file_operations", "other": "unused"})
    text = terminal.render(samples.unsafe(profile="linux", coverage=coverage))
    assert "Entry points: open_dev (the `open` of file_operations)\n" in text


def test_a_finding_with_no_trace_is_still_told():
    report = samples.report(samples.unsafe(findings=[finding([], constraint="Do not.")]))
    assert "Constraint: Do not." in terminal.render(report.items[0].result)
    assert "Do not." in page.render(report)


def test_only_functions_are_counted_as_skipped_functions():
    result = samples.mixed().items[0].result
    result.coverage.skipped |= {'"board.h"': "was not found", "the code under the #if at a.c:7": ""}
    assert "1 function skipped, 1 #if block left out" in terminal.headline(result)


def test_a_pass_says_what_was_checked():
    result = samples.mixed().items[0].result
    assert terminal.headline(result) == (
        "safe: 3 threads (open_dev#1, open_dev#2 and close_dev), 1 function skipped, 1 call guessed"
    )
    assert "Skipped: dump (unused)\n  Guessed calls: crc8" in terminal.render(result)


def test_a_bounded_pass_states_its_bound():
    assert "recursion depth of 3" in terminal.headline(samples.mixed().items[4].result)
