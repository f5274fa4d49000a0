"""Whatever a name or a source line holds, it stays text in every output."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_liss.report import annotations, markdown, page, stored, terminal
from pytest_liss.report.text import visible
from tests.report import samples
from tests.report.readers import Html, junit_suite, on_github, sarif_run

hostile = pytest.mark.parametrize("text", samples.HOSTILE, ids=range(len(samples.HOSTILE)))
PLAIN = samples.hostile("plain")


def assert_printable(output):
    assert output.replace("\n", "").replace("\t", "").isprintable()


def assert_no_command(output):
    assert_printable(output)
    assert not [line for line in output.splitlines() if line.lstrip().startswith("::")]
    assert "##[" not in output


@hostile
def test_terminal(text):
    for item in samples.hostile(text).items:
        assert_no_command(terminal.render(item.result, reason=item.reason, notes=item.notes))
        assert_no_command(terminal.headline(item.result))


def test_wrapping_never_brings_a_command_to_the_start_of_a_line():
    for length in range(60, 80):
        assert_no_command(terminal.render(samples.result(message="x" * length + " ::error::boom")))


def test_what_cannot_be_printed_is_spelled_out():
    assert visible("\x1b[1m caf\udce9 \u202e é") == r"\x1b[1m caf\xe9 \u202e é"


@hostile
def test_annotations(text):
    commands = annotations.commands(samples.hostile(text))
    assert len(commands) == len(annotations.commands(PLAIN))
    for command in commands:
        assert command.isprintable()
        assert "##[" not in command
        assert re.match(r"::error (file=[^:,]+,(line=\d+,)?)?title=[^:,]+::", command)
        assert not re.search("%(?!25|0A|3A|2C)", command)


@hostile
def test_json(text):
    assert_no_command(stored.render(samples.hostile(text)).replace("##[", ""))


@hostile
def test_junit(text):
    suite = junit_suite(samples.hostile(text))
    assert (suite.tests, suite.failures, suite.errors) == (4, 1, 2)
    case = next(iter(suite))
    assert case.name == visible(text)
    assert_no_command(case.result[0].text)


def test_sarif():
    result = sarif_run(samples.hostile(" ".join(samples.HOSTILE)))["results"][0]
    message = result["message"]["text"]
    assert_printable(message)
    assert "](" not in message
    assert "{{0}}" in message
    uri = result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"]
    assert re.fullmatch(r"[\w%./~-]+", uri, re.ASCII)


def structure(html):
    return [tag for tag in html.tags if tag != "code"]


@hostile
def test_markdown(text):
    summary = markdown.render(samples.hostile(text))
    assert_no_command(summary)
    shown = on_github(summary)
    assert structure(shown) == structure(on_github(markdown.render(PLAIN)))
    assert not re.search(r"[@#<$*|]|GH-|www|:tada:", shown.prose)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"`|\\<>@*_[]()#.:&!~- \n", "'s", "a", "1", "<b>"])).map("".join))
def test_any_text_stays_in_its_markdown_cell(text):
    cells = [markdown.cell(inline(text)) for inline in (markdown.prose, markdown.code)]
    shown = on_github("| a | b | c |\n| - | - | - |\n| {} | {} | end |\n".format(*cells))
    assert structure(shown) == ["table", "thead", "tr", *["th"] * 3, "tbody", "tr", *["td"] * 3]
    assert shown.prose.split()[-1] == "end"
    assert not re.search(r"[@#<`]", shown.prose)


@hostile
def test_html(text):
    html = page.render(samples.hostile(text))
    assert_printable(html)
    shown, plain = Html(html), Html(page.render(PLAIN))
    assert set(shown.tags) == set(plain.tags)
    assert shown.tags.count("script") == 1
    assert set(shown.attributes) == set(plain.attributes)
