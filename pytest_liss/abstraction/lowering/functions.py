"""A driver's functions, each lowered when it is first asked for."""

from __future__ import annotations

import functools
from functools import cached_property

from pycparser import c_ast

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import UNKNOWN, Type
from pytest_liss.abstraction.ir import Function, Object
from pytest_liss.abstraction.lowering.builder import Shared
from pytest_liss.abstraction.lowering.ignore_comments import Comments
from pytest_liss.abstraction.lowering.statements import Statements
from pytest_liss.abstraction.lowering.symbols import Scope, Symbols
from pytest_liss.abstraction.lowering.vocabulary import Vocabulary
from pytest_liss.budget import Budget
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span
from pytest_liss.frontend.unit import Unit


class Library:
    def __init__(self, unit: Unit, vocabulary: Vocabulary, budget: Budget, marks: bool) -> None:
        self.symbols = Symbols()
        self.vocabulary = vocabulary
        self.comments = Comments(unit.ignores, budget)
        #: For each file, what its initialisers do before any thread runs.
        self.initialisers: list[Function] = []
        self._shared = Shared(self.symbols, vocabulary, budget, marks)
        self._shared.verbs = functools.cache(lambda: vocabulary.endings(unit))
        self._lowered: dict[object, Function] = {}
        builders = []
        for file in unit.files:
            builders.append(Statements(self._shared, Scope(), "", Span(file.source, 0, 0)))
            for item in file.items:
                budget.tick()
                builders[-1].declare_in_file(item)
        for skipped in unit.skipped:
            if skipped.is_function:
                self.symbols.declare(Scope(), skipped.name, Type("function"), [])
        for file, builder in zip(unit.files, builders, strict=True):
            for item in file.items:
                builder.initialise_in_file(item)
            self.initialisers.append(builder.function)
        self._own = {file.source for file in unit.files}
        self._scopes = [builder.scope for builder in builders]

    def value(self, node: Node) -> ir.Value:
        """An expression that is not run, as it would be read outside any function."""
        files = zip(self.initialisers, self._scopes, strict=True)
        scope = next((one for file, one in files if file.span.source is node.coord.source), None)
        return Statements(self._shared, scope or self._scopes[0], "", node.coord).value(node)[0]

    def enumerators(self) -> dict[str, int]:
        return {
            name: symbol.known
            for scope in self._scopes
            for name, symbol in scope.names.items()
            if isinstance(symbol, ir.Constant) and isinstance(symbol.known, int)
        }

    def named(self, name: str) -> list[Object]:
        return self._by_name.get(name, [])

    @cached_property
    def _by_name(self) -> dict[str, list[Object]]:
        found: dict[str, list[Object]] = {}
        for function in self.symbols.definitions:
            found.setdefault(function.name, []).append(function)
        return found

    def span(self, function: Object) -> Span:
        span: Span = self.symbols.definitions[function].syntax.coord
        return span

    def order(self, function: Object) -> tuple[str, str]:
        """A key that sorts functions alike on every run."""
        defined = function in self.symbols.definitions
        return function.name, str(self.span(function).source.path) if defined else ""

    def result_of(self, call: object) -> Object | None:
        """The memory that an external call is taken to return."""
        return self._shared.objects.get(call)

    def own(self) -> list[Object]:
        """The functions of the driver's C files, as against those of its headers."""
        return [one for one in self.symbols.definitions if self.span(one).source in self._own]

    def function(self, function: Object) -> Function:
        if function not in self._lowered:
            definition = self.symbols.definitions[function]
            while True:
                builder = Statements(
                    self._shared, definition.scope, function.name, self.span(function)
                )
                lowered = builder.lower(definition, function)
                if not builder.stale:
                    break
            self.comments.cover(lowered, builder.statements)
            self._lowered[function] = lowered
        return self._lowered[function]

    def callee(self, function: Object | None, call: ir.Invoke) -> Function:
        """What runs when `call` goes to `function`, or with None to one that is not known."""
        vocabulary, defined = self._shared.vocabulary, function in self.symbols.definitions
        means = function and vocabulary.meaning(
            function.name, defined=defined, static=function.static
        )
        if function and defined and not means:
            return self.function(function)
        if (function, call) not in self._lowered:
            name = function.name if function else f"(*{_last_name(call.callee)})"
            builder = Statements(self._shared, Scope(), name, call.span)
            names = [c_ast.ID(f"#{index}", call.span) for index in range(len(call.arguments))]
            for parameter in names:
                builder.parameter(parameter)
            syntax = c_ast.FuncCall(c_ast.ID(name, call.span), c_ast.ExprList(names), call.span)
            found = function or Object("function", name, UNKNOWN)
            stub = builder.function
            builder.assign(stub.result, builder.external(syntax, found, names, means or None)[0])
            builder.emit(stub.exit)
            stub.stub = True
            self._lowered[function, call] = stub
        return self._lowered[function, call]


def _last_name(value: ir.Value) -> str:
    for part in ir.operands(value):
        if isinstance(part, ir.Member):
            return part.field.name
        if isinstance(part, ir.Address):
            return part.object.name
        if isinstance(part, ir.Register):
            return part.name
    return "pointer"
