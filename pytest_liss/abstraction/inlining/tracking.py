"""Tracks what is known of locals, so that a test of one goes only the ways that it can.

Without this, `if (mutex_lock_interruptible(m)) return;` could return with the lock held. A local is
tracked only while a test that it may decide lies ahead, which keeps the copies of a place few.
"""

from __future__ import annotations

from collections.abc import Mapping

from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.ir import Calculation, Register, Value
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.numbers import Known

#: What is known of each register, by its index.
Facts = Mapping[int, int | str]
_MOST_FACTS = 12


def evaluate(value: Value, facts: Facts) -> Known:
    if isinstance(value, Register):
        return facts.get(value.index)
    if isinstance(value, ir.Constant):
        return value.known
    if isinstance(value, ir.Address):
        return "+"
    if isinstance(value, ir.Forged):
        return evaluate(value.number, facts)
    if isinstance(value, Calculation):
        if value.op in numbers.COMPARISONS:
            return numbers.compare(
                value.op, evaluate(value.left, facts), evaluate(value.right, facts)
            )
        if _is_lowest_bit(value):
            whole = evaluate(value.left, facts)
            return whole & 1 if isinstance(whole, int) else None
        if value.op in ("!", "negate"):
            return numbers.unary("!" if value.op == "!" else "-", evaluate(value.left, facts))
    return None


def _is_lowest_bit(value: Calculation) -> bool:
    """As in `__get_PRIMASK() & 1`. Following other bits would copy places for every flag."""
    return value.op == "&" and isinstance(value.right, ir.Constant) and value.right.known == 1


def assign(facts: Facts, register: Register, known: Known) -> Facts:
    known = numbers.convert(known, register.type) if _is_tracked(register) else None
    if known == facts.get(register.index):
        return facts
    changed = {index: value for index, value in facts.items() if index != register.index}
    if known is not None and len(changed) < _MOST_FACTS:
        changed[register.index] = known
    return changed


def ways(branch: ir.Branch, facts: Facts) -> list[tuple[int, Facts]]:
    """The ways that can be taken, each with what is known after it."""
    known = evaluate(branch.value, facts)
    if branch.cases is None:
        held = numbers.truth(known)
        possible = [way for way in (0, 1) if held is None or held != bool(way)]
        return [(way, _learn(branch.value, not way, facts)) for way in possible]
    matches = [numbers.compare("==", known, case) for case in branch.cases]
    if 1 in matches:
        return [(matches.index(1), facts)]
    taken = [
        (way, _learn(Calculation("==", branch.value, ir.Constant(case)), True, facts))
        for way, case in enumerate(branch.cases)
        if matches[way] is None
    ]
    if 0 in branch.cases:
        facts = _learn(branch.value, True, facts)
    return [*taken, (len(matches), facts)]


def _learn(value: Value, holds: bool, facts: Facts) -> Facts:
    op = "!="
    other: Known = 0
    if isinstance(value, Calculation) and value.op == "!":
        return _learn(value.left, not holds, facts)
    if isinstance(value, Calculation) and value.op in numbers.COMPARISONS:
        op, left, right = value.op, value.left, value.right
        if isinstance(left, ir.Constant):
            op, left, right = numbers.MIRRORED[op], right, left
        if not isinstance(right, ir.Constant) or not isinstance(right.known, int | str):
            return facts
        value, other = left, right.known
    if not isinstance(value, Register):
        return facts
    return assign(facts, value, numbers.narrow(facts.get(value.index), op, other, holds))


def _is_tracked(register: Register) -> bool:
    """A counter is not: knowing its first value would only unroll its loop once."""
    return not register.stepped or any(isinstance(one, Register) for one in register.values)


def _uses(value: Value) -> int:
    """The registers that `evaluate` looks at, as a bit set."""
    if isinstance(value, Register):
        return 1 << value.index
    if isinstance(value, ir.Forged):
        return _uses(value.number)
    if isinstance(value, Calculation) and value.op in ("!", "negate", *numbers.COMPARISONS):
        return _uses(value.left) | _uses(value.right)
    return _uses(value.left) if isinstance(value, Calculation) and _is_lowest_bit(value) else 0


class Liveness:
    """For each node of a function, the registers that a test ahead of it may depend on."""

    def __init__(self) -> None:
        self._known: dict[tuple[ir.Function, bool], list[int]] = {}

    def of(self, context: Context, result_tested: bool) -> list[int]:
        function = context.function
        if (function, result_tested) in self._known:
            return self._known[function, result_tested]
        live = self._known[function, result_tested] = [0] * len(function.nodes)
        live[function.exit.index] = int(result_tested) << function.result.index
        before: list[list[ir.Node]] = [[] for _ in live]
        for node in function.nodes:
            for following in node.next:
                before[following.index].append(node)
        work = dict.fromkeys(function.nodes)
        while work:
            node = work.popitem()[0]
            after = live[node.index] if node is function.exit else 0
            for following in node.next:
                after |= live[following.index]
            if (found := self._before(node, after, context)) != live[node.index]:
                live[node.index] = found
                work.update(dict.fromkeys(before[node.index]))
        return live

    def _before(self, node: ir.Node, after: int, context: Context) -> int:
        if isinstance(node, ir.Branch):
            return after | _uses(node.value)
        if isinstance(node, ir.Assign) and after >> node.register.index & 1:
            return after ^ (1 << node.register.index) | _uses(node.value)
        if isinstance(node, ir.Invoke):
            tested = bool(after >> node.result.index & 1)
            after &= ~(1 << node.result.index)
            for callee in context.callees.get(node, ()):
                wanted = self.of(callee, tested)[0]
                for parameter, value in zip(
                    callee.function.parameters, node.arguments, strict=False
                ):
                    if wanted >> parameter.index & 1:
                        after |= _uses(value)
        return after
