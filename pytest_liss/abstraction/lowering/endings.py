"""Lowers what runs when a thread or the program ends, and the result that a thread leaves."""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import UNKNOWN
from pytest_liss.abstraction.ir import ANY, Value
from pytest_liss.abstraction.lowering.arguments import Site
from pytest_liss.abstraction.lowering.processor import Processor
from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles.meaning import Argument, Operand

#: `at_exit` and `at_halt` are also the names of the memory that keeps the functions for then.
VERBS = frozenset({"at_exit", "at_halt", "result", "collect", "cancel"})
_RESULTS, _ARGUMENTS = "the results of threads", "the values of keys"


class Endings(Processor):
    def on_ending(self, site: Site, verb: str, operand: Operand) -> None:
        """Emits one of `VERBS`."""
        if verb == "cancel" or not isinstance(operand, Argument):
            return
        value = site.values[operand.position][0] if operand.position < len(site.values) else ANY
        if verb == "result":
            self.leave_result(value)
        elif verb == "collect":
            self.flow("store", value, ir.Load(self.own_memory(_RESULTS, "global"), UNKNOWN))
        else:
            self.flow("store", self.own_memory(verb, "global"), value)

    def leave_result(self, value: Value) -> None:
        self.flow("store", self.own_memory(_RESULTS, "global"), value)

    def end(self, verb: str, syntax: Node) -> None:
        """Runs what is due when the thread does an `exit`, or the program a `halt`."""
        for callee, argument in reversed(self.deferred) if verb == "exit" else ():
            self.invoke(callee, [argument], syntax, UNKNOWN)
        self._run(f"at_{verb}", syntax, verb)

    def pop_deferred(self, runs: bool, syntax: Node) -> None:
        """A thread that can be cancelled may have been so since the push, and then ends here."""
        if self.deferred and "cancel" in self.shared.verbs():
            cancelled, goes_on = ir.Node(), ir.Node()
            self.fork(ir.Node(), goes_on, cancelled)
            self.resume(cancelled)
            self.end("exit", syntax)
            self.emit(ir.Effect("exit", "", syntax.coord))
            self.resume(goes_on)
        callee, argument = self.deferred.pop() if self.deferred else (None, ANY)
        if callee and runs:
            self.invoke(callee, [argument], syntax, UNKNOWN)

    def enter_main(self, syntax: Node) -> None:
        for function in self._marked("constructor"):
            self.invoke(function, [], syntax, UNKNOWN)

    def leave_function(self, syntax: Node) -> None:
        """After `function.exit`, which it moves on if there is more to do."""
        function = self.function
        if function.name == "main":
            self._run("at_halt", syntax, "halt")
            for destructor in self._marked("destructor"):
                self.invoke(destructor, [], syntax, UNKNOWN)
        elif len(function.parameters) == 1 and function.result.type.kind != "void":
            self._run("at_exit", syntax, ir.IF_OUTERMOST)
        if self.here is not function.exit:
            function.exit = self.emit(ir.Node())

    def _marked(self, attribute: str) -> list[Value]:
        found = [
            function
            for function, (syntax, _) in self.symbols.definitions.items()
            for one in getattr(getattr(syntax, "decl", None), "attributes", None) or ()
            if one.name == attribute
        ]
        self.function.mentions.update(dict.fromkeys(found))
        return [ir.Address(one) for one in found]

    def _run(self, when: str, syntax: Node, api: str) -> None:
        """Runs any one of the functions that are kept for then, or none."""
        if when in self.shared.verbs():
            runs, done = ir.Node(), ir.Node()
            self.fork(ir.Node(), runs, done)
            self.resume(runs)
            given = ir.Load(self.own_memory(_ARGUMENTS, "local"), UNKNOWN)
            self.invoke(
                ir.Callbacks([self.own_memory(when, "global")]), [given], syntax, UNKNOWN, api
            )
            self.goto(done)
            self.resume(done)
