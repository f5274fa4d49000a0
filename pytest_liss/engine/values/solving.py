"""Asks Z3 whether some terms can all be other than zero. Numbers are taken not to overflow."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import count

from pytest_liss import terms
from pytest_liss.terms import Read, Term

#: The bits of a variable, and the further ones that keep a sum from overflowing.
_BITS, _SPARE = 66, 6
_WIDTH = _BITS + _SPARE
#: Z3's own measure of work, which unlike time is the same on every run.
_EFFORT = 200_000
_SPELLINGS = {
    "==": "=",
    "!=": "distinct",
    "<": "bvslt",
    "<=": "bvsle",
    ">": "bvsgt",
    ">=": "bvsge",
    "+": "bvadd",
    "-": "bvsub",
    "&": "bvand",
    "|": "bvor",
    "^": "bvxor",
}
_SIGNS = {"-": "bvslt", "0": "=", "+": "bvsgt"}


def satisfiable(tests: Iterable[Term]) -> bool:
    """Equal reads have one value. What Z3 cannot settle is satisfiable."""
    open_ = [one for one in tests if one is not None]
    if 0 in open_:
        return False
    script = _Script()
    for test in open_:
        if not isinstance(test, int):
            script.lines.append(f"(assert (distinct {script.spell(test)} {_number(0)}))")
    return not script.lines or _solve("".join(script.lines))


def _number(value: int) -> str:
    return f"(_ bv{value % 2**_WIDTH} {_WIDTH})"


class _Script:
    """Variables are numbered as they come, so questions of one form have one text."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[Read, str] = {}
        self._numbers = count()

    def _variable(self) -> str:
        name = f"v{next(self._numbers)}"
        self.lines.append(f"(declare-const {name} (_ BitVec {_BITS}))")
        return f"((_ sign_extend {_SPARE}) {name})"

    def spell(self, term: Term) -> str:
        zero = _number(0)
        if isinstance(term, int):
            return _number(term)
        if isinstance(term, Read):
            if term not in self._names:
                self._names[term] = self._variable()
            return self._names[term]
        if isinstance(term, str):
            name = self._variable()
            signs = " ".join(f"({_SIGNS[sign]} {name} {zero})" for sign in term)
            self.lines.append(f"(assert (or {signs}))")
            return name
        if term is None or term.op == "?":
            return self._variable()
        first, *rest = map(self.spell, term.operands)
        if term.op == "if":
            return f"(ite (distinct {first} {zero}) {rest[0]} {rest[1]})"
        text = f"({_SPELLINGS[term.op]} {first} {rest[0]})"
        return f"(ite {text} {_number(1)} {zero})" if term.op in terms.COMPARISONS else text


@lru_cache(maxsize=4096)
def _solve(script: str) -> bool:
    import z3  # it is slow to import, and most runs raise no question

    solver = z3.SimpleSolver()
    solver.set("rlimit", _EFFORT)
    solver.from_string(script)
    return bool(solver.check() != z3.unsat)
