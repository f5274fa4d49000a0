from pytest_liss.report import sarif
from tests.report import samples
from tests.report.readers import sarif_run


def only_result(result, **more):
    (found,) = sarif_run(samples.report(result, **more))["results"]
    return found


def test_each_finding_that_is_neither_known_nor_expected_is_a_result_of_its_rule():
    run = sarif_run(samples.mixed())
    rules = run["tool"]["driver"]["rules"]
    found = [(rules[each["ruleIndex"]]["id"], each["level"]) for each in run["results"]]
    assert found == [("atomicity", "error"), ("atomicity", "warning")]


def test_an_undecided_driver_is_named_and_does_not_void_the_run():
    (invocation,) = sarif_run(samples.mixed())["invocations"]
    assert invocation["executionSuccessful"]
    assert [each["level"] for each in invocation["toolExecutionNotifications"]] == ["warning"] * 2


def test_an_incomplete_run_is_not_successful():
    run = sarif_run(samples.report(samples.result(), incomplete="The run was interrupted."))
    assert not run["invocations"][0]["executionSuccessful"]


def test_a_flow_for_each_thread_in_the_order_of_the_run():
    flows = only_result(samples.unsafe())["codeFlows"][0]["threadFlows"]
    assert {each["id"]: [at["executionOrder"] for at in each["locations"]] for each in flows} == {
        "open_dev#1": [1, 2, 3, 9, 10],
        "open_dev#2": [4, 5, 6, 7, 8],
        "close_dev": [11, 12],
    }


def test_a_very_long_trace_keeps_its_conflicts():
    found = samples.ring(2, padding=sarif.MOST_STEPS)
    flows = only_result(samples.unsafe(findings=[found]))["codeFlows"][0]["threadFlows"]
    steps = [at["importance"] for each in flows for at in each["locations"]]
    assert len(steps) < sarif.MOST_STEPS
    assert steps.count("essential") == 4


def test_paths_are_relative_to_the_repository():
    assert only_result(samples.unsafe(), base="fw é")["locations"][0]["physicalLocation"] == {
        "artifactLocation": {"uri": "fw%20%C3%A9/drivers/uart.c"},
        "region": {"startLine": 6},
    }


def test_the_fingerprint_survives_moved_lines_and_leaves_the_line_hash_to_the_upload():
    moved = samples.unsafe()
    for step in moved.findings[0].trace:
        step.line += 10
    for result in (samples.unsafe(), moved):
        assert only_result(result)["partialFingerprints"] == {"liss/v1": "f00d"}


def test_the_fix_gives_the_patched_text():
    (fix,) = only_result(samples.unsafe(patch=samples.patch()))["fixes"]
    lines = samples.SOURCE.splitlines(keepends=True)
    for each in reversed(fix["artifactChanges"][0]["replacements"]):
        region = each["deletedRegion"]
        lines[region["startLine"] - 1 : region["endLine"] - 1] = [each["insertedContent"]["text"]]
    patched = "".join(line[1:] for line in samples.DIFF.splitlines(keepends=True)[3:])
    assert patched in "".join(lines)


def test_a_finding_that_the_patch_leaves_has_no_fix():
    other = samples.lost_update(fingerprint="other")
    assert "fixes" not in only_result(samples.unsafe(findings=[other], patch=samples.patch()))
