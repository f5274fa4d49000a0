"""What users stored with a release must open whole, and give the results that it gave.

Each folder here is a project as that release left it. Its files are never edited: a new release
adds a folder of its own.
"""

import json
import shutil
from pathlib import Path

import pytest

from pytest_liss import config
from pytest_liss.check import check
from pytest_liss.gate.baseline import Baseline
from pytest_liss.report import stored

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/report.json"))
RECORDS = [
    pytest.param(folder, record, id=f"{folder.name}: {record['name']}")
    for folder in RELEASES
    for record in json.loads((folder / "report.json").read_text())["drivers"]
    if record["outcome"] == "failed"
]


def settings_of(folder, name, tmp_path):
    project = shutil.copytree(folder, tmp_path / "project")
    return next(one for one in config.load(project / "liss.yaml").drivers if one.name == name)


def holds(new, old):
    """Whether all of `old` is in `new`, which may have further keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize(("folder", "record"), RECORDS)
def test_the_baseline_holds_every_error_and_the_errors_are_still_found(folder, record, tmp_path):
    known = Baseline.read(folder / "baseline.json", "baseline.json").known(record["name"])
    result = check(settings_of(folder, record["name"], tmp_path), known=known, patch=False)
    errors = [finding for finding in result.findings if finding.severity == "error"]
    assert result.verdict == record["verdict"]
    assert [finding.conflicts for finding in errors if not finding.known] == []
    assert {one["fingerprint"] for one in record["findings"] if one["severity"] == "error"} <= {
        race.fingerprint for finding in errors for race in (finding, *finding.related)
    }


def test_every_key_of_the_configuration_is_read(tmp_path):
    read = settings_of(RELEASES[0], "power-meter", tmp_path)
    assert (read.file.name, read.profile, read.switch) == ("meter.c", "liss", "always")
    assert [path.name for path in (*read.sources, *read.include)] == ["meter_bus.c", "include"]
    assert read.threads == ("meter_open", "meter_open", "meter_sample")
    assert read.define == {"COUNT_USERS": "1", "TRACE": "0"}
    assert read.api == {"bus_acquire": "lock", "bus_release": "unlock", "crc8": "pure"}
    assert (read.interfaces, read.ignore) == ({"log": ("log_*",)}, ("stats.*",))
    assert (read.deadlocks, read.strict, read.expect) == (False, True, "safe")
    assert (read.on_inconclusive, read.placement) == ("warn", "short")
    assert (read.max_bound, read.max_memory, read.timeout) == (8, 512, 90)


def test_a_users_profile_still_spells_its_patches(tmp_path):
    result = check(settings_of(RELEASES[0], "tiny_app", tmp_path))
    assert "+\t\ttiny_irq_off();\n \t\tticks -= 1;\n+\t\ttiny_irq_on();" in result.patch.diff


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_the_report_opens_whole(folder):
    old = json.loads((folder / "report.json").read_text())
    del old["tool"]
    assert holds(json.loads(stored.render(stored.load(folder))), old)
