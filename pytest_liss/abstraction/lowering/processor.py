"""Lowers what a call does to the processor's masks, and what it says of the task that it makes."""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ir import ANY, Constant, Value
from pytest_liss.abstraction.lowering.arguments import Arguments, Site
from pytest_liss.profiles import meaning
from pytest_liss.profiles.meaning import Operand

VERBS = meaning.MASKING | {*meaning.OPTIONS, *meaning.CONDITIONS}


class Processor(Arguments):
    def on_processor(self, site: Site, verb: str, operands: tuple[Operand, ...]) -> None:
        """Emits one of `VERBS`. A `mask` or `unmask` that is given nothing is of all handlers."""
        first, *rest = (_operand(site, operand) for operand in operands)
        if verb in meaning.CONDITIONS:
            goes_on, stops = ir.Node(), ir.Node()
            ways = (goes_on, stops) if verb == "if" else (stops, goes_on)
            self.fork(ir.Branch(first if isinstance(first, Value) else ANY, None), *ways)
            self.resume(stops)
            self.resume(goes_on)
        elif verb in meaning.OPTIONS:
            for start in self.function.spawns.values():
                if start.syntax is site.syntax and isinstance(first, Value):
                    start.options[verb] = first
        else:
            first = Constant(-1) if first is ANY and not site.values else first
            span = site.syntax.coord
            self.emit(
                ir.Effect(verb, first, span, api=site.name, syntax=site.syntax, more=(*rest,))
            )


def _operand(site: Site, operand: Operand) -> Value | str:
    if isinstance(operand, str):
        return Constant(int(operand)) if operand.isdigit() else operand
    return site.values[operand.position][0] if operand.position < len(site.values) else ANY
