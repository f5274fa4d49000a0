"""When a driver is checked again."""

import pytest

from pytest_liss.gate import cache


@pytest.fixture
def rerun(project, checks):
    """Gives the drivers that a further run checks. Only `phy` includes a header."""
    project.write("include/regs.h", "")
    project.driver("drivers/phy.c", "safe", '#include "regs.h"\n')
    project.configure("drivers/*.c", include="include")

    def rerun(*arguments):
        checks.clear()
        project.run("--liss", *arguments)
        return checks

    assert rerun("--liss-report=out") == ["phy", "uart"]
    return rerun


def test_a_hit_has_the_same_outcome_and_report(project, rerun, checks):
    first = project.report()["drivers"]
    checks.clear()
    result = project.run("--liss-report=out")
    assert not checks
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*count++;*", "2 drivers: * (2 cached)"])
    for old, new in zip(first, project.report()["drivers"], strict=True):
        assert new == old | {"cached": True, "seconds": new["seconds"]}


def test_each_thing_that_a_result_depends_on(project, rerun, monkeypatch):
    project.write("include/regs.h", "int status;")
    assert rerun() == ["phy"]
    project.write("drivers/regs.h", "/* was looked for, and now comes first */")
    assert rerun() == ["phy"]
    (project.path / "drivers/regs.h").unlink()
    assert rerun() == ["phy"]
    project.configure({"file": "drivers/uart.c", "max_bound": 3}, "drivers/*.c", include="include")
    assert rerun() == ["uart"]
    assert rerun("--liss-no-cache") == ["uart", "phy"]
    assert rerun() == []
    monkeypatch.setattr(cache, "_product", lambda: "another release")
    assert rerun() == ["uart", "phy"]


def test_a_missing_header_that_appears_in_another_case(project, rerun):
    project.driver("drivers/phy.c", "safe", '#include "hw/bits.h"\n')
    assert rerun() == ["phy"]
    project.write("include/HW/Bits.h", "")
    assert rerun() == ["phy"]
    assert rerun() == []


def test_a_header_that_was_only_asked_about(project, rerun):
    project.driver("drivers/phy.c", "safe", '#if __has_include("dma.h")\n#endif\n')
    header = project.write("include/dma.h", "")
    assert rerun() == ["phy"]
    assert rerun() == []
    header.unlink()
    assert rerun() == ["phy"]


def test_a_header_that_replaces_a_link_out_of_the_project(project, rerun):
    link = project.path / "drivers/regs.h"
    link.symlink_to(project.path.parent / "elsewhere.h")
    rerun("--liss-no-cache")
    link.unlink()
    project.write("drivers/regs.h", "")
    assert rerun() == ["phy"]


def test_showing_the_cache_is_no_run(project):
    assert project.run("--liss-report=out", "--cache-show").ret == 0
    assert not (project.path / "out").exists()


def test_a_cited_line_of_the_configuration_is_kept_true(project, rerun, checks):
    checks.changes["phy"] = {"warnings": ["liss.yaml:3: this matches nothing"]}
    rerun("--liss-no-cache")
    project.write("liss.yaml", "\n" + (project.path / "liss.yaml").read_text())
    assert rerun() == ["phy"]


def test_a_timeout_is_never_kept(project, checks):
    project.configure("drivers/phy.c", timeout=1e-9)
    for _ in range(2):
        assert project.checked()["phy"]["verdict"] == "inconclusive"
    assert checks == ["phy", "phy"]


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-9], lambda data: b"", lambda data: data.replace(b'"verdict', b'"Verdict')],
    ids=["cut", "empty", "changed"],
)
def test_a_damaged_entry_is_a_miss(project, rerun, damage):
    for entry in (project.path / ".pytest_cache/d/liss").iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    assert rerun() == ["phy", "uart"]
    assert rerun() == []


@pytest.mark.parametrize("flags", [["-p", "no:cacheprovider"], ["-o", "cache_dir=liss.yaml/no"]])
def test_the_gate_works_without_a_cache(project, flags):
    project.run("--liss", "drivers/phy.c", *flags).assert_outcomes(passed=1)
