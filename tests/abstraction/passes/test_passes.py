"""C in, the threads after one pass out. Each `.test` file is named for its pass."""

import re

from pytest_liss.abstraction import STAGES, describe_draft, draft_after
from pytest_liss.budget import Budget
from tests.abstraction.cases import cases


def listing(stage, settings):
    text = describe_draft(draft_after(stage, settings, Budget()))
    return re.sub(r" +a\.c:\d+$", "", text, flags=re.M).replace("\n\n", "\n").strip()


@cases("passes/*")
def test_pass(case, tmp_path):
    stage, settings = case.path.stem, case.settings(tmp_path)
    after = listing(stage, settings)
    case.expect(after)
    if index := STAGES.index(stage):
        assert after != listing(STAGES[index - 1], settings), "the case leaves the pass idle"
