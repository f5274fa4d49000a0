"""C in, automata out."""

from tests.abstraction.automata import expect_automata
from tests.abstraction.cases import cases


@cases("lowering/*")
def test_automata(case, tmp_path):
    expect_automata(case, tmp_path)
