"""What GitHub shows of a run: the job summary and the annotations."""

import pytest

from pytest_liss.errors import InputError
from pytest_liss.report import annotations, markdown
from tests.report import samples
from tests.report.readers import on_github


def many(number):
    return samples.report(*(samples.unsafe(f"uart{n}") for n in range(number)))


def test_the_summary_leads_with_what_failed():
    summary = markdown.render(samples.mixed())
    assert summary.startswith("## Preemption safety: 3 drivers failed\n\n8 drivers: 3 unsafe, ")
    assert summary.index("`uart`") < summary.index("`spi`") < summary.index("`timer`")
    shown = on_github(summary)
    assert shown.tags.count("td") == 8 * 5
    assert "open_dev#1 is preempted here" in shown.code
    assert samples.DIFF in shown.code


def test_names_in_a_sentence_become_code():
    sentence = "a#1 called put() (line 9) between b_c's reads of `x`."
    assert markdown.prose(sentence) == "`a#1` called `put()` (line 9) between `b_c`'s reads of `x`."


@pytest.mark.parametrize("limit", [300, 2000, 9000])
def test_a_long_summary_is_cut_between_blocks_with_a_note(limit):
    summary = markdown.render(many(20), limit)
    assert len(summary.encode()) <= limit
    assert "The summary is cut here" in on_github(summary).prose


def test_the_summary_takes_only_the_room_that_its_step_has_left(tmp_path):
    path = tmp_path / "summary"
    earlier = "x" * (markdown.SUMMARY_BYTES - 3000)
    path.write_text(earlier)
    annotations.append_summary(many(20), path)
    assert path.read_text().startswith(earlier + "\n## Preemption safety")
    assert path.stat().st_size <= markdown.SUMMARY_BYTES


def test_a_summary_that_cannot_be_written_is_explained(tmp_path):
    with pytest.raises(InputError, match="GITHUB_STEP_SUMMARY"):
        annotations.append_summary(many(1), tmp_path)


def test_annotations_stand_on_the_racing_lines():
    commands = annotations.commands(samples.report(samples.unsafe(), base="fw"))
    title = "title=uart%3A Atomicity violation on users"
    assert [command.split("::")[1] for command in commands] == [
        f"error file=fw/drivers/uart.c,line=6,{title}",
        f"error file=fw/drivers/uart.c,line=8,{title}",
    ]
    assert commands[0].endswith("(line 8).%0AHere open_dev#1 reads users.")


def test_known_and_expected_findings_get_no_annotation():
    places = [command.partition(",title")[0] for command in annotations.commands(samples.mixed())]
    assert places == [
        "::error file=drivers/uart.c,line=6",
        "::error file=drivers/big.c",
        "::error file=drivers/broken.c,line=4",
        "::error file=drivers/uart.c,line=8",
        "::warning file=drivers/uart.c,line=6",
        "::warning file=drivers/uart.c,line=8",
    ]


def test_each_finding_gets_one_annotation_before_any_gets_two():
    *errors, notice = annotations.commands(many(12))
    assert len(errors) == annotations.PER_LEVEL
    assert all("line=6" in command for command in errors)
    assert "14 more annotations" in notice


def test_a_file_outside_the_project_is_not_annotated():
    report = samples.report(samples.result(verdict="error", file="../out.c", message="Bad."))
    assert annotations.commands(report) == ["::error title=uart%3A error::Bad."]
