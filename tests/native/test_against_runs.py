"""No generated program passes that races or hangs when it is run.

`benchmarks/native.py` makes a long run, and shrinks what it finds.
"""

import itertools

import pytest

from tests.native.judging import PASSES, false_passes, judge, verdict
from tests.native.pieces import shrink
from tests.native.plants import PLANTS
from tests.native.programs import generate
from tests.native.running import needs_gcc, observe

pytestmark = needs_gcc


def test_no_faulty_program_passes():
    judged = list(judge([generate(seed) for seed in range(60)], faulty_only=True))
    assert {one.fault for one in judged} == {"race", "hang"}
    assert [one.program.text for one in judged if one.false_pass] == []


@pytest.mark.parametrize("name", PLANTS)
def test_a_planted_fault_is_caught(name):
    words, planted = PLANTS[name]
    apt = (one for one in map(generate, itertools.count()) if words in one.text)
    with planted:
        missed = next(false_passes(list(itertools.islice(apt, 8))))
    assert verdict(missed.text) not in PASSES


def test_shrinking_keeps_what_matters():
    program = next(one for one in map(generate, range(100)) if one.text.count("trylock") > 1)
    small = shrink(program, lambda some: (one for one in some if "trylock" in one.text))
    assert len(small.text) < len(program.text)
    assert "trylock" in small.text
    assert observe([small.text])[0].fault != "uncompiled"
