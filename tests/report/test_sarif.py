from pytest_liss.report import sarif
from tests.report import samples
from tests.report.readers import sarif_run


def only_result(result, **more):
    (found,) = sarif_run(samples.report(result, **more))["results"]
    return found


def test_each_finding_is_a_result_of_its_rule():
    run = sarif_run(samples.mixed())
    rules = run["tool"]["driver"]["rules"]
    assert [
        (rules[each["ruleIndex"]]["id"], each["level"], "suppressions" in each)
        for each in run["results"]
    ] == [
        ("atomicity", "error", False),
        ("deadlock", "error", True),
        ("atomicity", "warning", False),
        ("atomicity", "error", True),
    ]


def test_an_undecided_driver_is_not_a_clean_run():
    (invocation,) = sarif_run(samples.mixed())["invocations"]
    assert not invocation["executionSuccessful"]
    assert len(invocation["toolExecutionNotifications"]) == 2
    assert sarif_run(samples.report(samples.result()))["invocations"][0]["executionSuccessful"]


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


def test_fingerprints_survive_moved_lines_and_tell_drivers_apart():
    moved = samples.unsafe()
    for step in moved.findings[0].trace:
        step.line += 10
    prints = [
        only_result(result)["partialFingerprints"]
        for result in (samples.unsafe(), moved, samples.unsafe("other"))
    ]
    assert prints[0] == prints[1] != prints[2]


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
