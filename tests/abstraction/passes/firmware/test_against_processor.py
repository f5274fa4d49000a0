"""Firmware, from its C, beside a processor that tries every run. LISS_EXAMPLES makes it longer."""

import os
import random
from collections import Counter

import pytest

from pytest_liss import check_file
from tests.abstraction.passes.firmware import processor
from tests.abstraction.passes.firmware.boards import BOARDS


@pytest.mark.parametrize("kind", BOARDS)
def test_there_is_a_finding_just_where_the_hardware_allows_a_bad_run(kind, tmp_path):
    seed, answers, wrong = os.environ.get("LISS_SEED", "2015"), Counter(), []
    for number in range(int(os.environ.get("LISS_EXAMPLES", "48")) // len(BOARDS)):
        board = kind(random.Random(f"{seed} {number}"))
        (file := tmp_path / "a.c").write_text(board.text())
        result = check_file(file, patch=False, switch="blocked", **board.settings())
        safe = processor.is_safe(board.threads)
        answers[safe] += 1
        if result.verdict not in (("safe", "safe-bounded") if safe else ("unsafe", "suspect")):
            wrong.append(f"{result.verdict}: {result.message}\n{board.settings()}\n{board.text()}")
    assert not wrong, f"{len(wrong)} wrong, such as:\n" + "\n".join(sorted(wrong, key=len)[:3])
    assert len(answers) == 2
