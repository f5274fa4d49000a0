"""Directives: which tokens of which files make up a translation unit.

A header that is missing is passed over, since drivers are read without their build tree. What
that leaves unknown is noted in the `Unit`, so that no code drops out of a check in silence.
"""

from __future__ import annotations

import contextlib
import fnmatch
import itertools
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pytest_liss import limits
from pytest_liss.budget import Budget
from pytest_liss.errors import InputError
from pytest_liss.frontend import conditions, lexer
from pytest_liss.frontend.includes import Files
from pytest_liss.frontend.lexer import Token
from pytest_liss.frontend.macros import Expander, Macro, spelling
from pytest_liss.frontend.source import Source, Span
from pytest_liss.frontend.unit import Hidden, Ignore, Include, Unit
from pytest_liss.settings import Flags

_PREDEFINED = {
    "__STDC__": "1",
    "__STDC_VERSION__": "201710L",
    "__GNUC__": "12",
    "__GNUC_MINOR__": "2",
    "_Pragma(text)": "",
    "__real__": "",  # a complex number is one location, as an array is
    "__imag__": "",
    "static_assert": "_Static_assert",
    "thread_local": "_Thread_local",
}
#: Names that are known to be undefined, so what they leave out is not hidden.
_NEVER_DEFINED = frozenset(
    ("__cplusplus", "c_plusplus", "__ASSEMBLY__", "__ASSEMBLER__", "__CHECKER__", "false")
)
#: Kconfig's tests, which in a condition ask whether their argument is set.
_OPTION_TESTS = ("IS_ENABLED", "IS_BUILTIN", "IS_REACHABLE")
#: What Kconfig writes. It names every option that is set, so no other may be assumed.
_CONFIGURATIONS = ("autoconf.h", "sdkconfig.h")
_GAP = r"(?:\s|/\*.*?\*/)*+"
_DIRECTIVE = re.compile(rf"#{_GAP}(\w*){_GAP}([\w$]*)", re.DOTALL)
#: Vendors' compilers take assembly between `#asm` and `#endasm`, with or without `pragma`.
_ASSEMBLY = re.compile(r"(?i)#\s*+(?:pragma\s++)?(end)?asm\s*+(?:$|/[/*])")
_HEADER = re.compile(r'"([^"\n]*)"|<([^>\n]*)>')
_IGNORE = re.compile(r"/[*/][\s*/!]*+liss:\s*+ignore(?![\w-])[\s:]*+(.*)", re.DOTALL)


@dataclass
class _Conditional:
    """An `#if` that is still open."""

    directive: Token
    #: One of its groups has been read, or it lies in a group that is left out.
    done: bool
    had_else: bool = False
    #: The names that its conditions asked for, and that nothing defines.
    guessed: dict[str, None] = field(default_factory=dict)
    #: The first and last token of code that the current group leaves out.
    first: Token | None = None
    last: Token | None = None


class Preprocessor:
    """Reads one translation unit, and notes its includes, comments and gaps in `unit`."""

    def __init__(
        self,
        files: Files,
        unit: Unit,
        keep: Container[str],
        assume_defined: Sequence[str],
        budget: Budget,
    ) -> None:
        self._files = files
        self._unit = unit
        self._assumed = assume_defined
        self._nowhere = Token("ID", "", Source(Path("define"), "", bundled=True), 0, 0, False)
        self._expander = Expander(keep, budget, self._nowhere)
        self._macros = self._expander.macros
        self._undefined = set(_NEVER_DEFINED)
        self._pushed: dict[str, list[Macro | None]] = {}
        self._once: set[Source] = set()
        self._guards: dict[Source, str] = {}
        self._seen: set[Source] = set()
        self._repeated = 0

    def run(self, source: Source, prelude: Sequence[Path], flags: Flags) -> list[Token]:
        """The tokens of `source`, with macros expanded. Raises InputError."""
        self._predefine(_PREDEFINED)
        self._predefine(flags.define)
        tokens = []
        for path in prelude:
            tokens += self._expander.expand(self._read(self._files.read(path), 0))
        self._predefine(flags.define)  # the user's word stands over the prelude's
        start = Token("DIRECTIVE", "", source, 0, 0, False)
        for path in flags.force_include:
            if header := self._header(
                path.name, True, start, self._files.find(path.name, path.parent), 0
            ):
                tokens += self._expander.expand(self._read(header, 1))
                if path.name in _CONFIGURATIONS:
                    self._assumed = ()
        return tokens + self._expander.expand(self._read(source, 0))

    def evaluate(self, text: str, defaults: Mapping[str, str]) -> None:
        """Notes the value that an expression has after the file, if it is a plain number.

        One that the file's own macros give stands over one that takes the `defaults`.
        """
        at, numbers = self._nowhere, self._unit.numbers
        tokens = self._expander.expand(lexer.words(text, at))
        given = dict.fromkeys(self._undefined, "0")
        missing = {one.value for one in tokens if lexer.is_name(one)} - given.keys()
        words = " ".join(
            given.get(one.value) or defaults.get(one.value, one.value) for one in tokens
        )
        if not missing or text not in numbers:
            with contextlib.suppress(InputError):
                numbers[text] = conditions.value(list(lexer.words(words, at)), at)

    def _predefine(self, define: Mapping[str, str]) -> None:
        for head, body in define.items():
            name, bracket, parameters = head.partition("(")
            if body in ("0", "n") and self._is_assumed(name):
                self._undefined.add(name)
            else:
                text = f"{bracket}{parameters} {body}".replace("\n", " ")
                self._macros[name] = Macro(text, self._nowhere)

    def _read(self, source: Source, depth: int) -> Iterator[Token]:
        """The tokens of the groups that count, with those of headers in their place."""
        stack: list[_Conditional] = []
        #: The outermost conditional whose current group is left out.
        closed: _Conditional | None = None
        guard = ""
        tokens = self._files.tokens(source) if depth else lexer.tokens(source)
        for count, token in enumerate(tokens):
            if count & 63 == 63:
                self._expander.count(64, token)
            kind = token.type
            if kind == "COMMENT":
                if not closed:
                    self._comment(token)
                continue
            if not stack:
                guard = ""
            if kind != "DIRECTIVE":
                if closed:
                    closed.first = closed.first or token
                    closed.last = token
                else:
                    yield token
                continue
            match = _DIRECTIVE.match(token.value)
            assert match
            word, rest = match[1], token.value[match.start(2) :]
            if word.startswith(("if", "el", "endif")):
                if len(stack) == 1 and word.startswith("el"):
                    guard = ""
                elif not count and word == "ifndef":
                    guard = match[2]
                closed = self._conditional(word, rest, token, stack, closed)
            elif closed:
                if word == "include" and rest.rstrip().endswith('.c"'):
                    closed.first, closed.last = closed.first or token, token
            elif word in ("include", "include_next", "import"):
                if header := self._include(word, rest, token, depth):
                    yield from self._read(header, depth + 1)
            elif marker := _ASSEMBLY.match(token.value):
                yield from lexer.words("}" if marker[1] else "__asm {", token)
            else:
                self._other(word, match[2], rest, token)
        if stack:
            raise stack[-1].directive.error("this conditional is never closed", "Add `#endif`.")
        if guard:
            self._guards[source] = guard

    def _comment(self, token: Token) -> None:
        if match := _IGNORE.match(token.value.removesuffix("*/")):
            self._unit.ignores.append(Ignore(" ".join(match[1].split()), token.span))

    def _other(self, word: str, name: str, rest: str, token: Token) -> None:
        if word in ("define", "undef") and not name:
            raise token.error(f"`#{word}` has no name after it", "Name the macro.")
        if word == "define":
            self._macros[name] = Macro(rest[len(name) :], token)
        elif word == "undef":
            self._macros.pop(name, None)
            self._undefined.add(name)
        elif word == "pragma" and name == "once":
            self._once.add(token.source)
        elif word == "pragma" and name in ("push_macro", "pop_macro"):
            self._push_or_pop(name == "push_macro", rest.partition('"')[2].partition('"')[0])
        elif word == "error":
            self._unit.errors.append(token.span)

    def _push_or_pop(self, push: bool, name: str) -> None:
        saved = self._pushed.setdefault(name, [])
        if push:
            saved.append(self._macros.get(name))
        elif saved:
            self._macros.pop(name, None)
            if macro := saved.pop():
                self._macros[name] = macro

    def _include(self, word: str, rest: str, token: Token, depth: int) -> Source | None:
        """The header to read now, if there is one."""
        self._expander.count(64 + len(rest), token)  # about what the search costs
        match = _HEADER.match(rest) or _HEADER.match(
            spelling(self._expander.expand(lexer.words(rest, token)))
        )
        if not match:
            reason = "is a macro that nothing defines"
            self._unit.includes.append(Include(rest.strip(), True, token.span, None, reason))
            return None
        name, quoted = match[1] or match[2] or "", match[1] is not None
        here = token.source.path
        beside, unless = here.parent if quoted else None, here if word == "include_next" else None
        return self._header(name, quoted, token, self._files.find(name, beside, unless), depth)

    def _header(
        self, name: str, quoted: bool, token: Token, found: Path | str, depth: int
    ) -> Source | None:
        if isinstance(found, str):
            self._unit.includes.append(Include(name, quoted, token.span, None, found))
            return None
        header = self._files.read(found)
        self._unit.includes.append(Include(name, quoted, token.span, header.path))
        if header in self._once or self._guards.get(header) in self._macros:
            return None
        if depth >= limits.INCLUDE_DEPTH.most:
            raise limits.INCLUDE_DEPTH.error(token.source.path, token.line)
        if header in self._seen:
            self._repeated += len(header.text) + 64
            if self._repeated > limits.REPEATED_HEADERS.most:
                raise limits.REPEATED_HEADERS.error(token.source.path, token.line)
        self._seen.add(header)
        return header

    def _conditional(
        self,
        word: str,
        rest: str,
        token: Token,
        stack: list[_Conditional],
        closed: _Conditional | None,
    ) -> _Conditional | None:
        """Act on `#if` or its kin. Returns the conditional that now leaves code out, if any."""
        if word in ("if", "ifdef", "ifndef"):
            if len(stack) >= limits.NESTING.most:
                raise limits.NESTING.error(token.source.path, token.line)
            stack.append(_Conditional(token, done=closed is not None))
        elif word not in ("elif", "elifdef", "elifndef", "else", "endif"):
            if closed is None or closed is stack[-1]:
                raise token.error(f"`#{word[:40]}` is no directive", "Mend its spelling.")
            return closed
        elif not stack or (stack[-1].had_else and word != "endif"):
            raise token.error(f"this `#{word}` has no `#if`", "Remove it, or add the `#if`.")
        top = stack[-1]
        if closed is top:
            self._note_hidden(top)
            closed = None
        if word == "endif":
            stack.pop()
            return closed
        top.directive, top.had_else = token, word == "else"
        if top.done or not (top.had_else or self._holds(word, rest, top)):
            return closed or top
        top.done = True
        return None

    def _note_hidden(self, group: _Conditional) -> None:
        source = group.directive.source
        if group.guessed and group.first and group.last and not source.bundled:
            span = Span(source, group.directive.start, group.last.end)
            lines = group.last.line - group.first.line + 1
            assumed = tuple(filter(self._is_assumed, group.guessed))
            self._unit.hidden.append(Hidden(tuple(group.guessed), span, lines, assumed))
        group.first = group.last = None

    def _holds(self, word: str, rest: str, group: _Conditional) -> bool:
        at = group.directive
        self._expander.count(len(rest), at)
        words = lexer.words(rest, at)
        if word.endswith("def"):
            name = next(words, None)
            if name is None or not lexer.is_name(name):
                raise at.error(f"`#{word}` has no name after it", "Name the macro.")
            return self._is_defined(name.value, group) != word.endswith("ndef")
        self._expander.in_condition = True
        expanded = self._expander.expand(self._answered(words, group))
        self._expander.in_condition = False
        return conditions.holds(list(self._answered(iter(expanded), group, finally_=True)), at)

    def _answered(
        self, words: Iterator[Token], group: _Conditional, finally_: bool = False
    ) -> Iterator[Token]:
        """With numbers for `defined` and its like and, finally, for every name that is left."""
        at = group.directive
        token = next(words, None)
        while token is not None:
            name = token.value
            following = next(words, None)
            asks = name == "defined" or name.startswith("__has_include")
            asks = asks or (name in _OPTION_TESTS and name not in self._macros)
            if not asks and not (finally_ and lexer.is_name(token)):
                yield token
                token = following
                continue
            operand = ""
            if following and (following.type == "LPAREN" or name == "defined"):
                operand = _operand(following, words)
                following = next(words, None)
            if name.startswith("__has_include"):
                beside = at.source.path.parent if operand[:1] == '"' else None
                answer = self._files.has(operand[1:-1], beside)
            else:
                answer = name == "true" or self._is_defined(operand if asks else name, group)
            yield Token("NUMBER", str(int(answer)), at.source, at.start, at.end, True)
            token = following

    def _is_defined(self, name: str, group: _Conditional) -> bool:
        if name in self._macros or name in self._undefined:
            return name in self._macros
        group.guessed[name] = None
        return self._is_assumed(name)

    def _is_assumed(self, name: str) -> bool:
        return any(fnmatch.fnmatchcase(name, glob) for glob in self._assumed)


def included_names(source: Source) -> list[str]:
    """What the file's `#include` lines name, whatever conditionals they are in."""
    lines = re.finditer(r'(?m)(?:^|\r)[ \t\f]*#[ \t]*include[ \t]*["<]([^">\r\n]+)', source.text)
    return [line[1].replace("\\", "/") for line in lines]


def _operand(first: Token, words: Iterator[Token]) -> str:
    """The text of `first`, or of all that it brackets."""
    if first.type != "LPAREN":
        return first.value
    depth = 1

    def inside(token: Token) -> bool:
        nonlocal depth
        depth += (token.type == "LPAREN") - (token.type == "RPAREN")
        return depth > 0

    return spelling(list(itertools.takewhile(inside, words)))
