"""The kernel benchmark, on a tree made of the examples."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[4]
FAN = "drivers/linux_fan_fixed.c"
BUTTON = "drivers/linux_button_fixed.c"
UNLOCK = {"op": "delete", "in": "fan_set_cur_state", "match": "mutex_", "nth": "all"}
MOVE = {"op": "move", "in": "button_probe", "match": "request_irq", "nth": 1, "lines": 3}
FIXES = [
    {"file": FAN, "function": "fan_set_cur_state", "fields": ["speed"], "undo": [UNLOCK]},
    {"file": FAN, "function": "fan_set_cur_state", "fields": ["base"], "undo": [UNLOCK]},
    {
        "file": BUTTON,
        "function": "button_probe",
        "fields": ["input"],
        "undo": [{**MOVE, "before": "allocate", "before_nth": 1}],
    },
]


def test_each_figure_is_counted(tmp_path):
    shutil.copytree(ROOT / "examples/drivers", tmp_path / "drivers")
    (tmp_path / "list").write_text(f"{FAN}\ndrivers/linux_pulses.c\n")
    (tmp_path / "fixes").write_text(json.dumps(FIXES))
    command = [ROOT / "benchmarks/kernel.py", ".", "--list=list", "--fixes=fixes", "--no-patches"]
    output = subprocess.check_output(
        [sys.executable, *command, "--sample=sample"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        text=True,
    )
    assert "| Files read with no function skipped | 2 of 2 " in output
    assert "| Of those decided, fail | 1 of 2 " in output
    assert "| Of those decided, pass with no warning | 1 of 2 " in output
    assert "| Deleted locks: flagged | 2 of 2 " in output
    assert "| Deleted locks: fail | 2 of 2 " in output
    sample = json.loads((tmp_path / "sample").read_text())
    assert sample["findings"][sample["severities"].index("error")].startswith(
        "drivers/linux_pulses"
    )
    assert "| Real fixes: found before, gone after | 2 of 3 " in output
