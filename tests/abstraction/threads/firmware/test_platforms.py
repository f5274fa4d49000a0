"""Each case in `platforms.txt` races on `n`. With the text in «» put in, it is right.

`«wrong¦right»` has one text for each of the two programs.
"""

import re
from pathlib import Path

import pytest

from pytest_liss import check_file

_, *PARTS = re.split(
    r"^\[(.*)\]\n", Path(__file__).with_name("platforms.txt").read_text("utf-8"), flags=re.M
)


@pytest.mark.parametrize("source", PARTS[1::2], ids=PARTS[::2])
def test_the_race_is_an_error_and_its_fix_passes(source, tmp_path):
    def checked(side):
        file = tmp_path / "a.c"
        file.write_text(re.sub(r"«(?:([^»]*)¦)?(.*?)»", lambda m: m[side] or "", source))
        return check_file(file, patch=False)

    wrong, right = checked(1), checked(2)
    assert wrong.verdict == "unsafe", wrong.message
    assert re.search(r"\b[nN]\b", " ".join(wrong.findings[0].locations)), wrong.message
    assert right.verdict in ("safe", "safe-bounded"), right.message
