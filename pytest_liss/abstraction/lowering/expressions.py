"""Lowers expressions. Operands are read left to right, and then the store happens."""

from __future__ import annotations

from abc import abstractmethod

from pycparser import c_ast

from pytest_liss.abstraction import ctype, ir, numbers
from pytest_liss.abstraction.ctype import INT, UNKNOWN, Type
from pytest_liss.abstraction.ir import ANY, Calculation, Constant, Object, Register, Value
from pytest_liss.abstraction.lowering.builder import Builder, Place, Typed, known
from pytest_liss.abstraction.lowering.symbols import Scope
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import ExprStmt, Node
from pytest_liss.profiles import meaning

_STANDARD = {"NULL": 0, "nullptr": 0, "false": 0, "true": 1, "FALSE": 0, "TRUE": 1}
_TEXT = ir.Address(Object("constant", "a string"))
_UNEVALUATED = frozenset({"sizeof", "_Alignof", "alignof", "__alignof__", "__alignof", "&&"})
_PLACES = (c_ast.ID, c_ast.StructRef, c_ast.ArrayRef, c_ast.CompoundLiteral)


class Expressions(Builder):
    @abstractmethod
    def call(self, node: Node) -> Typed: ...

    @abstractmethod
    def initialise(self, place: Place, node: Node) -> None: ...

    def value(self, node: Node) -> Typed:
        if isinstance(node, c_ast.ID) and (plain := self._plain_name(node)):
            return plain
        if is_place(node):
            return self.load(self.place(node), node.coord)
        if isinstance(node, c_ast.InitList):
            for item in node.exprs or ():
                self.flow(
                    "hand",
                    ANY,
                    self.value(item.expr if isinstance(item, c_ast.NamedInitializer) else item)[0],
                )
        method = getattr(self, f"_{type(node).__name__}", None)
        result: Typed = method(node) if method else (ANY, UNKNOWN)
        return result

    def place(self, node: Node) -> Place:
        if isinstance(node, c_ast.ID):
            found = self.scope.find(node.name) or self.symbols.linked(node.name)
            if isinstance(found, Register):
                return Place(ANY, found.type, found)
            if not isinstance(found, Object):
                return Place(_TEXT, UNKNOWN)
            if found.kind == "function":
                self.function.mentions[found] = None
            return Place(ir.Address(found), found.type)
        if isinstance(node, c_ast.StructRef):
            if node.type == "->":
                base, type = self.value(node.name)
                holder = type if type.kind == "unknown" else type.pointee
            else:
                whole = self.place(node.name)
                base, holder = self.address(whole) if whole.register else whole.address, whole.type
            return self.member(Place(base, holder), node.field.name)
        if isinstance(node, c_ast.ArrayRef):
            (base, type), (index, other) = self.value(node.name), self.value(node.subscript)
            if other.kind == "pointer":
                base, type, index = index, other, base
            row, unit = type.pointee.kind == "array", ctype.unit(type.pointee)
            return Place(Calculation("[]", base, index, row=row, unit=unit), type.pointee)
        if isinstance(node, c_ast.CompoundLiteral):
            type = self.types.read(node.type, self.scope)
            literal = Place(ir.Address(self.local(node, "literal", type)), type)
            self.initialise(literal, node.init)
            return literal
        if is_place(node):
            address, type = self.value(node.expr)
            return Place(address, type.pointee)
        if isinstance(node, c_ast.Cast):
            return self.place(node.expr)
        address, type = self.value(node)  # a struct, or a macro that stands for an lvalue
        return Place(address, type)

    def member(self, whole: Place, name: str) -> Place:
        fields, type = self.symbols.fields.path(whole.type, name)
        address = whole.address
        for field in fields:
            address = ir.Member(address, field)
        return Place(address, type)

    def condition(self, node: Node, yes: ir.Node, no: ir.Node) -> bool | None:
        """Goes to `yes` or `no`. Returns which, if the condition is constant."""
        inner, negated = node, False
        while True:
            if isinstance(inner, c_ast.UnaryOp) and inner.op == "!":
                inner, negated = inner.expr, not negated
            elif hint := hinted(inner):
                inner = hint
            else:
                break
        if isinstance(inner, c_ast.BinaryOp) and inner.op in ("&&", "||"):
            held = self._logical(inner, no if negated else yes, yes if negated else no)
            return None if held is None else held != negated
        if self.is_nondet(inner):
            self.fork(ir.Branch(ANY, None), yes, no)
            return None
        value = self.value(node)[0]
        held = numbers.truth(known(value))
        if held is None:
            self.fork(ir.Branch(value, node.coord), yes, no)
        else:
            self.goto(yes if held else no)
        return held

    def is_nondet(self, node: Node) -> bool:
        name = node.name if isinstance(node, c_ast.FuncCall) else node
        if not isinstance(name, c_ast.ID) or name.name != "nondet":
            return False
        found = self.scope.find("nondet") or self.symbols.linked("nondet")
        plain = isinstance(found, Object) and found.kind != "local"
        return plain and found not in self.symbols.definitions

    def _logical(self, node: Node, yes: ir.Node, no: ir.Node) -> bool | None:
        rest, decisive = ir.Node(), node.op == "||"
        left = self.condition(node.left, yes if decisive else rest, rest if decisive else no)
        self.resume(rest)
        right = self.condition(node.right, yes, no)
        return decisive if decisive in (left, right) else None if left is None else right

    def _plain_name(self, node: Node) -> Typed | None:
        """The value of a name that stands for no storage."""
        found = self.scope.find(node.name)
        if isinstance(found, Constant):
            return found, INT
        if node.name == "nondet" and self.is_nondet(node):
            return ANY, INT
        if found is None and node.name in _STANDARD:
            return Constant(_STANDARD[node.name]), INT
        if found is None and self.vocabulary.is_primitive(node.name):
            function = self.symbols.linked(node.name)
            function.kind = "function"
            return ir.Address(function), ctype.pointer(Type("function"))
        if found is None and (text := self.vocabulary.profile.constants.get(node.name)):
            return Constant(numbers.read(text)), INT
        if self._is_call(node, "{}:"):
            return self.call(_as_call(node, "{}:", []))
        return None

    def _is_call(self, node: Node, form: str) -> bool:
        """Whether `api` gives a meaning to reading `NAME:` or to assigning `NAME=`."""
        api = self.vocabulary.profile.api
        return isinstance(node, c_ast.ID) and form.format(node.name) in api.exact

    def mask_by(self, name: str, node: Node, arguments: list[Node]) -> None:
        """What is no call may still mask, as `&=BIT` or `asm cli` does if `api` says so."""
        if {"mask", "unmask"} & meaning.verbs(self.vocabulary.meaning(name) or ()):
            callee = c_ast.ID(name, node.coord)
            self.call(c_ast.FuncCall(callee, c_ast.ExprList(arguments), node.coord))

    def _Constant(self, node: Node) -> Typed:
        if node.type == "string":
            return _TEXT, ctype.pointer(INT)
        value, type = numbers.literal(node.value)
        return Constant(value), type

    def _FuncCall(self, node: Node) -> Typed:
        if hint := hinted(node):
            return self.value(hint)
        return (ANY, INT) if self.is_nondet(node) else self.call(node)

    def unevaluated(self, node: Node) -> Typed:
        """A size, which is not known, but is the same wherever it is written alike."""
        if self.vocabulary.profile.framework or not self.vocabulary.profile.real_code:
            return ANY, ctype.UNSIGNED
        kinds = [type(one).__name__ for one in walk(node)]
        names = [getattr(one, key) for one in walk(node) for key in one.attr_names]
        name = self.symbols.linked(f"{kinds} {names}")
        return Calculation("?", ANY, ANY, ir.Load(ir.Address(name), INT)), ctype.UNSIGNED

    def _UnaryOp(self, node: Node) -> Typed:
        if node.op in _UNEVALUATED:
            return self.unevaluated(node)
        if node.op == "&":
            place = self.place(node.expr)
            return self.address(place), ctype.pointer(place.type)
        if node.op.endswith(("++", "--")):
            return self._update(node.expr, None, node)
        value, type = self.value(node.expr)
        if node.op not in ("!", "-", "~"):
            return value, type
        if not isinstance(value, Constant):
            op = "negate" if node.op == "-" else node.op
            return Calculation(op, value, ANY), INT if node.op == "!" else type
        if node.op == "!":
            return Constant(numbers.unary("!", value.known)), INT
        result = numbers.unary(node.op, value.known)
        return Constant(numbers.convert(result, type) if type.unsigned else result), type

    def _BinaryOp(self, node: Node) -> Typed:
        if node.op in ("&&", "||"):
            return self._choose(node, Constant(1), Constant(0))
        (left, one), (right, other) = self.value(node.left), self.value(node.right)
        unsigned = one.unsigned or other.unsigned
        type = other if other.kind == "pointer" or (other.unsigned and one is INT) else one
        if node.op in numbers.COMPARISONS or one.kind == other.kind == "pointer":
            type = INT
        if isinstance(left, Constant) and isinstance(right, Constant):
            return Constant(numbers.binary(node.op, left.known, right.known, unsigned)), type
        if unsigned and any("-" in numbers.signs(known(side) or 0) for side in (left, right)):
            return Calculation("?", left, right), type
        return Calculation(node.op, left, right, unit=ctype.unit(type.pointee)), type

    def _TernaryOp(self, node: Node) -> Typed:
        return self._choose(node.cond, node.iftrue, node.iffalse)

    def _choose(self, test: Node, *arms: Node) -> Typed:
        starts, end = (ir.Node(), ir.Node()), ir.Node()
        result, held = self.register(UNKNOWN), None
        if arms[0] is None:  # `a ?: b`
            value, result.type = self.value(test)
            self.fork(ir.Branch(value, test.coord), *starts)
            arms = (value, arms[1])
        else:
            held = self.condition(test, starts[0], starts[1])
        values = []
        for start, arm in zip(starts, arms, strict=True):
            self.resume(start)
            value, type = (arm, UNKNOWN) if isinstance(arm, Value) else self.value(arm)
            if result.type.kind in ("unknown", "number") or result.type.target is ctype.VOID:
                result.type = result.type if known(value) is not None or type is UNKNOWN else type
            values.append(value)
            self.assign(result, value)
            self.goto(end)
        self.resume(end)
        if held is not None and isinstance(values[not held], Constant):
            return values[not held], INT
        return result, result.type

    def _Assignment(self, node: Node) -> Typed:
        if self._is_call(node.lvalue, form := "{}" + node.op):
            return self.call(_as_call(node.lvalue, form, [node.rvalue]))
        if node.op != "=":
            updated = self._update(node.lvalue, node.rvalue, node)
            for part in walk(node.rvalue) if self.vocabulary.profile.is_firmware else ():
                if isinstance(part, c_ast.ID):
                    self.mask_by(node.op + part.name, node, [part])
            return updated
        place = self.place(node.lvalue)
        value = self.value(node.rvalue)[0]
        self.christen(value, place)
        self.store(place, value, node.lvalue.coord)
        if isinstance(value, Constant):
            return Constant(numbers.convert(value.known, place.type)), place.type
        return place.register or value, place.type

    def _update(self, target: Node, operand: Node | None, node: Node) -> Typed:
        place = self.place(target)
        with self.muting(*(["read"] if place.type.atomic else [])):
            old = self.load(place, target.coord)[0]
        change = self.value(operand)[0] if operand is not None else ANY
        op, amount = (node.op[-1], Constant(1)) if operand is None else (node.op[:-1], change)
        new = Calculation("?", old, change, Calculation(op, old, amount))
        # A register is read when the result is used, by which time it holds the new value.
        result: Value = place.register or new
        if node.op.startswith("p"):
            undone = Calculation("-" if op == "+" else "+", result, amount)
            result = undone if place.register else old
        if place.register:
            place.register.stepped = True
            self.assign(place.register, new)
        else:
            self.flow("store", place.address, change, place.type)
            if done := self.access("update" if place.type.atomic else "write", place, target.coord):
                done.swap = ir.Swap(new)
                if place.type.atomic and isinstance(old, ir.Load):
                    old.access = done
        return Calculation("?", old, change, result), place.type

    def christen(self, value: Value, place: Place) -> None:
        """Gives the memory that a call returned the name and type of the first pointer to it."""
        for source in value.values if isinstance(value, Register) and not value.name else [value]:
            source = source.left if isinstance(source, Calculation) else source
            if not isinstance(source, ir.Address) or not source.object.name.endswith("()"):
                continue
            found = source.object
            if found.kind == "heap" and place.type.pointee.members:
                found.type = place.type.pointee
            if found.kind == "heap" or self.vocabulary.profile.real_code:
                if place.register:
                    found.name = f"*{self.function.name}::{place.register.name}"
                elif isinstance(place.address, ir.Address):
                    found.name = f"*{place.address.object.name}"
                elif isinstance(place.address, ir.Member):
                    field = place.address.field
                    found.name = f"*{field.struct or '?'}.{field.name}"
                    if found.kind == "heap" and not self.vocabulary.profile.framework:
                        found.name = self.symbols.unique(found.name)

    def _Cast(self, node: Node) -> Typed:
        type = self.types.read(node.to_type, self.scope)
        value, before = self.value(node.expr)
        if type.kind == "pointer" and before.kind == "number" and known(value) != 0:
            if isinstance(fixed := known(value), int):
                found = self.symbols.linked(f"*{fixed:#x}")
                found.type = found.type if found.declared else type.pointee
                found.declared = True
                return ir.Forged(value, found), type
            return ir.Forged(value, Object("outside", f"*({type.pointee.name} *)")), type
        if isinstance(value, Constant):
            return Constant(numbers.convert(value.known, type)), type
        if not _changes_sign(before, type):
            return value, type
        return Calculation("?", value, ANY, value if type.high >= 2**30 else None), type

    def _ExprList(self, node: Node) -> Typed:
        result: Typed = (ANY, UNKNOWN)
        for part in node.exprs:
            result = self.value(part)
        return result

    def _StmtExpr(self, node: Node) -> Typed:
        items, outer = node.body.block_items, self.scope
        last = items[-1] if items and isinstance(items[-1], ExprStmt) else None
        self.scope = Scope(outer)
        for item in items[:-1] if last else items:
            self.statement(item)
        result = self.value(last.expr) if last else (ANY, ctype.VOID)
        self.scope = outer
        return result

    def _GenericSelection(self, node: Node) -> Typed:
        """Any of the associations may be the one."""
        starts = [ir.Node() for _ in node.associations]
        result, end = self.register(UNKNOWN), ir.Node()
        self.fork(ir.Node(), *starts)
        for start, association in zip(starts, node.associations, strict=True):
            self.resume(start)
            value, result.type = self.value(association.expr)
            self.assign(result, value)
            self.goto(end)
        self.resume(end)
        return result, result.type


def _as_call(name: Node, form: str, arguments: list[Node]) -> Node:
    callee = c_ast.ID(form.format(name.name), name.coord)
    return c_ast.FuncCall(callee, c_ast.ExprList(arguments), name.coord)


def is_place(node: Node) -> bool:
    return isinstance(node, _PLACES) or (isinstance(node, c_ast.UnaryOp) and node.op == "*")


def hinted(node: Node) -> Node | None:
    """The operand of a hint to the compiler, such as `unlikely(x)`."""
    named = isinstance(node, c_ast.FuncCall) and isinstance(node.name, c_ast.ID) and node.args
    if named and node.name.name in ("likely", "unlikely", "__builtin_expect"):
        return node.args.exprs[0]
    return None


def _changes_sign(before: Type, after: Type) -> bool:
    return after.kind == "number" and (
        after.low > before.low or after.high < min(before.high, 2**30)
    )
