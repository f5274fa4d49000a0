import json

import pytest

from pytest_liss.errors import InputError
from pytest_liss.report import FILE_NAMES, Report, load, merge, stored, write_reports
from tests.report import samples


def data():
    return json.loads(stored.render(samples.mixed()))


def loaded(tmp_path, content):
    (tmp_path / "report.json").write_text(json.dumps(content))
    return load(tmp_path)


def includes(whole, part):
    return {key: whole[key] for key in part} == part


def test_the_public_names_and_shapes():
    report = data()
    driver = report["drivers"][1]
    assert report["version"] == 1
    assert includes(
        driver,
        {
            "name": "uart",
            "file": "drivers/uart.c",
            "verdict": "unsafe",
            "message": samples.lost_update().message,
            "threads": ["open_dev#1", "open_dev#2", "close_dev"],
            "bound": 0,
            "seconds": 0.0,
            "warnings": [],
            "patch": "patches/uart.patch",
        },
    )
    (finding,) = driver["findings"]
    assert includes(finding, {"kind": "atomicity", "severity": "error", "known": False})
    assert includes(finding, {"locations": ["users"], "fingerprint": "f00d"})
    first = finding["trace"][0]
    assert includes(first, {"thread": "open_dev#1", "op": "read", "target": "users"})
    assert includes(first, {"function": "open_dev", "file": "drivers/uart.c", "line": 6})
    assert includes(report["drivers"][0], {"patch": None, "findings": []})


def test_a_step_takes_one_line_with_its_public_keys_and_no_default():
    steps = [line for line in stored.render(samples.mixed()).split("\n") if '"op":' in line]
    assert steps
    for line in steps:
        step = json.loads(line.rstrip(","))
        public = {step.pop(key) for key in ("thread", "op", "target", "function", "file", "line")}
        assert public and all(step.values())


def test_a_file_whose_name_starts_with_a_bracket_is_in_the_project():
    assert samples.mixed().in_project("<new>.c") == "<new>.c"


def test_no_path_of_the_machine_is_stored():
    report = samples.report(samples.result(inputs={"/home/someone/uart.c": None}))
    assert "someone" not in stored.render(report)


@pytest.mark.parametrize("report", [samples.mixed(), samples.hostile("".join(samples.HOSTILE))])
def test_a_report_is_read_back_whole(report, tmp_path):
    write_reports(report, tmp_path)
    assert load(tmp_path) == load(tmp_path / "report.json") == report


def test_unknown_keys_are_passed_over(tmp_path):
    content = data()
    content["later"] = content["drivers"][1]["findings"][0]["later"] = [1]
    assert loaded(tmp_path, content) == samples.mixed()


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("kind", "other", "kind` should be one of atomicity"),
        ("kind", [], "kind` should be one of atomicity"),
        ("known", 1, "known` should be true or false"),
        ("trace", {}, "trace` should be a list"),
        ("trace", [{}], r"trace\[0\].thread` should be present"),
        ("cycle", [[0]], "should be a pair"),
        ("cycle", [[0, 99]], "indices of the trace"),
        ("preemption", -1, "a whole number"),
        ("preemption", 99, "an index of the trace"),
    ],
)
def test_a_damaged_value_is_named(tmp_path, key, value, cause):
    content = data()
    content["drivers"][1]["findings"][0][key] = value
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "no version"),
        (b'{"version": 2}', "Upgrade"),
        (b'{"version": 1}', "`drivers` should be present"),
    ],
    ids=range(6),
)
def test_another_file_is_refused(tmp_path, content, cause):
    (tmp_path / "report.json").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load(tmp_path)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load(tmp_path)


def test_all_reports_are_written_or_none(tmp_path):
    (tmp_path / "index.html").mkdir()
    with pytest.raises(InputError, match=r"index\.html"):
        write_reports(samples.mixed(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["index.html"]


def shards(parts):
    items = samples.mixed().items
    return [Report(items=items[n::parts], shard=(n + 1, parts)) for n in range(parts)]


@pytest.mark.parametrize("parts", [1, 3, 10])
def test_merged_shards_give_the_files_of_one_run(tmp_path, parts):
    for number, shard in enumerate(shards(parts)):
        write_reports(shard, tmp_path / str(number))
    write_reports(merge([load(tmp_path / str(n)) for n in range(parts)][::-1]), tmp_path / "joined")
    write_reports(samples.mixed(), tmp_path / "whole")
    assert len(FILE_NAMES) == 5
    for name in FILE_NAMES:
        assert (tmp_path / "joined" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_a_missing_shard_is_no_pass():
    joined = merge([samples.report(samples.result(), shard=(2, 3))])
    assert not joined.passed
    assert joined.incomplete == "There is no report of shard 1/3 and 3/3."


def test_an_interrupted_shard_is_no_pass():
    assert not merge([samples.report(samples.result(), shard=(1, 1), incomplete="Ctrl-C.")]).passed


@pytest.mark.parametrize(
    ("reports", "cause"),
    [
        ([], "no report"),
        (shards(2) + shards(2)[:1], "shard 1/2 is there 2 times"),
        (shards(2)[:1] + shards(3)[1:], "number of shards"),
        ([samples.mixed()] * 2, "the driver timer is there 2 times"),
    ],
)
def test_parts_of_different_runs_are_refused(reports, cause):
    with pytest.raises(InputError, match=cause):
        merge(reports)
