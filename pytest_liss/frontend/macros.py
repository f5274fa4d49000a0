"""Macro definitions, and their expansion as in C11 6.10.3 with GNU's variadic forms.

Tokens that await rescanning lie on a stack. Beneath a macro's replacement lies the macro
itself, which is switched on again when it comes off. A name that is met while its macro is off
is painted, and is never expanded afterwards.
"""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterator
from copy import copy

from pytest_liss import limits
from pytest_liss.budget import Budget
from pytest_liss.frontend.lexer import Token, is_name, words

_COMPUTED = ("__LINE__", "__FILE__", "__COUNTER__")


class _Painted(Token):
    __slots__ = ()


class _Expanded(Token):
    """A token of a finished expansion. Its place is that of the outermost call."""

    __slots__ = ("argument", "closes", "opens")


class Macro:
    """A `#define`. Its text is split into tokens when it is first used."""

    __slots__ = ("at", "body", "off", "parameters", "plain", "text", "variadic")

    def __init__(self, text: str, at: Token) -> None:
        #: All that follows the name.
        self.text = text
        self.at = at
        self.off = False
        self.body: list[Token] | None = None
        self.parameters: dict[str, int] | None = None
        self.variadic = False
        #: The body is the replacement as it stands.
        self.plain = False

    def split(self) -> list[Token]:
        body = list(itertools.islice(words(self.text, self.at), limits.MACRO_EXPANSION.most + 1))
        if self.text.startswith("("):
            close = next((i for i, token in enumerate(body) if token.type == "RPAREN"), 0)
            self._read_parameters(body[1:close] if close else body)
            del body[: close + 1]
        if body:
            body[0].spaced = False
        self.plain = not self.parameters and all(token.type != "PASTE" for token in body)
        self.body = body
        return body

    def _read_parameters(self, listed: list[Token]) -> None:
        names = [token.value for token in listed]
        self.variadic = names[-1:] == ["..."]
        if self.variadic:
            names[-1:] = [] if len(names) % 2 == 0 else ["__VA_ARGS__"]
        if set(names[1::2]) - {","} or not all(map(is_name, listed[: len(listed) - 1 : 2])):
            raise self.at.error("this macro's parameters are not a list of names", "Mend the list.")
        self.parameters = {name: index for index, name in enumerate(names[::2])}


class Expander:
    """The macros of one translation unit."""

    def __init__(self, keep: Container[str], budget: Budget, nowhere: Token) -> None:
        self.macros = {name: Macro("", nowhere) for name in _COMPUTED}
        self.in_condition = False
        self._keep = keep
        self._budget = budget
        #: Tokens read or made so far, before the outermost call, and at the next look at limits.
        self._work = self._work_before = self._next_look = 0
        self._depth = 0
        self._counter = itertools.count()
        # The outermost call's first and last token, and one read beyond it in search of `(`.
        self._first = self._last = nowhere
        self._beyond: Token | None = None

    def expand(self, stream: Iterator[Token]) -> list[Token]:
        """All of `stream`, which may define macros and expand conditions as it is read."""
        outer = self._first, self._last, self._work_before
        out: list[Token] = []
        macros = self.macros
        for token in stream:
            if token.value not in macros:
                out.append(token)
                continue
            following: Token | None = token
            while following is not None and following.value in macros:
                following = self._outermost(following, stream, out)
            if following is not None:
                out.append(following)
        self._first, self._last, self._work_before = outer
        return out

    def _outermost(self, name: Token, stream: Iterator[Token], out: list[Token]) -> Token | None:
        """Expand one call into `out`. Returns the next token, if that had to be read."""
        self._first = self._last = name
        self._work_before = self._work
        result = self._rescan([name], stream)
        beyond, self._beyond = self._beyond, None
        source, start = name.source, name.start
        end = self._last.end if self._last.source is source else name.end
        if not result:
            return _widened(beyond or next(stream, None), name, end)
        if result[0] is name and len(result) == 1:
            out.append(name)
            return beyond
        placed = []
        for token in result:
            new = _Expanded(token.type, token.value, source, start, end, token.spaced)
            new.opens = new.closes = False
            inside = token.source is source and start < token.start < end
            new.argument = token.start if inside else None
            placed.append(new)
        placed[0].opens = placed[-1].closes = True
        out += placed
        return beyond

    def _rescan(self, pending: list[Token | Macro], stream: Iterator[Token] | None) -> list[Token]:
        out: list[Token] = []
        macros = self.macros
        while pending:
            token = pending.pop()
            if isinstance(token, Macro):
                token.off = False
                continue
            macro = macros.get(token.value)
            if macro is None or type(token) is _Painted:
                out.append(token)
            elif macro.off or (self.in_condition and _asks_if_defined(out)):
                out.append(_painted(token))
            elif (replacement := self._replace(token, macro, pending, stream)) is None:
                out.append(token)
            else:
                self._spend(len(replacement) + 1)
                macro.off = True
                pending.append(macro)
                pending += reversed(replacement)
        return out

    def _replace(
        self,
        name: Token,
        macro: Macro,
        pending: list[Token | Macro],
        stream: Iterator[Token] | None,
    ) -> list[Token] | None:
        """What the macro stands for here, or None if this is no call of it."""
        if name.value in _COMPUTED:
            return self._computed(name)
        body = macro.split() if macro.body is None else macro.body
        if macro.parameters is None:
            if len(body) == 1 and body[0].type == "ID" and name.value in self._keep:
                return None
            return body if macro.plain else self._substitute(macro, body, [], {})
        if name.value in self._keep or not self._opens_call(pending, stream):
            return None
        wanted = len(macro.parameters)
        given = self._arguments(name, wanted if macro.variadic else -1, pending, stream)
        if len(given) == wanted or (given == [[]] and not wanted):
            return body if macro.plain else self._substitute(macro, body, given, {})
        if macro.variadic and len(given) == wanted - 1:
            return self._substitute(macro, body, given, {})
        message = f"the macro `{name.value}` takes {wanted} arguments, and is given {len(given)}"
        return [_painted(name), Token("FAULT", message, name.source, name.start, name.end, True)]

    def _computed(self, name: Token) -> list[Token]:
        if name.value == "__FILE__":
            return [_string(self._first.source.path.name, name)]
        number = self._first.line if name.value == "__LINE__" else next(self._counter)
        return list(words(str(number), name))

    def _opens_call(self, pending: list[Token | Macro], stream: Iterator[Token] | None) -> bool:
        """Take a `(` if one comes next."""
        while pending:
            top = pending.pop()
            if isinstance(top, Macro):
                top.off = False
            elif top.type == "LPAREN":
                return True
            else:
                pending.append(top)
                return False
        token = next(stream, None) if stream else None
        if token is not None and token.type == "LPAREN":
            return True
        self._beyond = token
        return False

    def _arguments(
        self, name: Token, most: int, pending: list[Token | Macro], stream: Iterator[Token] | None
    ) -> list[list[Token]]:
        current: list[Token] = []
        arguments = [current]
        depth = 0
        while True:
            if pending:
                token = pending.pop()
                if isinstance(token, Macro):
                    token.off = False
                    continue
                if (macro := self.macros.get(token.value)) and macro.off:
                    token = _painted(token)
            elif stream and (read := next(stream, None)):
                token = self._last = read
            else:
                cause = f"the call of the macro `{name.value}` is never closed"
                raise self._first.error(cause, "Add the missing `)`.")
            if token.type == "LPAREN":
                depth += 1
                if depth > limits.NESTING.most:
                    raise limits.NESTING.error(self._first.source.path, self._first.line)
            elif token.type == "RPAREN":
                if not depth:
                    self._spend(sum(map(len, arguments)) // 4)
                    return arguments
                depth -= 1
            elif token.type == "COMMA" and not depth and len(arguments) != most:
                current = []
                arguments.append(current)
                continue
            current.append(token)

    def _substitute(
        self,
        macro: Macro,
        body: list[Token],
        given: list[list[Token]],
        expanded: dict[int, list[Token]],
    ) -> list[Token]:
        """`body` with its parameters replaced. `given` lacks a variadic part that was left out."""
        parameters = macro.parameters or {}
        rest = len(parameters) - 1 if macro.variadic else -1
        out: list[Token] = []
        pasting = left_empty = False
        index, size = 0, len(body)
        while index < size:
            token = body[index]
            index += 1
            if token.type == "PASTE" and 1 < index < size:
                pasting = True
                continue
            position = parameters.get(token.value)
            if position is not None:
                piece = given[position] if position < len(given) else []
                if pasting and position == rest and not left_empty and out[-1].type == "COMMA":
                    pasting = False  # GNU's `, ## __VA_ARGS__`
                    if position == len(given) or given == [[]]:
                        out.pop()
                elif piece and not pasting and (index == size or body[index].type != "PASTE"):
                    piece = self._expanded(given, position, expanded)
                if len(out) > limits.MACRO_EXPANSION.most:
                    self._spend(len(out))
            elif token.type == "HASH" and index < size and body[index].value in parameters:
                position = parameters[body[index].value]
                index += 1
                text = spelling(given[position]) if position < len(given) else ""
                self._spend(len(text) // 8)
                piece = [_string(text, token)]
            elif token.value == "__VA_OPT__" and macro.variadic:
                close = _closing(body, index)
                piece = []
                if rest < len(given) and self._expanded(given, rest, expanded):
                    inner = [word for word in body[index + 1 : close] if word.value != token.value]
                    piece = self._substitute(macro, inner, given, expanded)
                index = close + 1
            else:
                piece = [token]
            if pasting and piece and not left_empty:
                out[-1:] = self._paste(out[-1], piece[0])
                out += piece[1:]
            else:
                out += piece
            left_empty = not piece and (left_empty or not pasting)
            pasting = False
        return out

    def _expanded(
        self, given: list[list[Token]], position: int, done: dict[int, list[Token]]
    ) -> list[Token]:
        if position not in done:
            self._depth += 1
            if self._depth > limits.NESTING.most:
                raise limits.NESTING.error(self._first.source.path, self._first.line)
            done[position] = self._rescan([*reversed(given[position])], None)
            self._depth -= 1
        return done[position]

    def _paste(self, left: Token, right: Token) -> list[Token]:
        text = left.value + right.value
        self._spend(len(text) // 8)
        joined = list(itertools.islice(words(text, left), 2))
        if len(joined) != 1 or joined[0].type in ("UNCLOSED", "STRAY"):
            return [left, right]
        joined[0].spaced = left.spaced
        return joined

    def _spend(self, tokens: int) -> None:
        """Count the work of the outermost call in hand."""
        self._work += tokens
        if self._work >= self._next_look:
            if self._work - self._work_before > limits.MACRO_EXPANSION.most:
                raise limits.MACRO_EXPANSION.error(self._first.source.path, self._first.line)
            self.count(0, self._first)

    def count(self, tokens: int, at: Token) -> None:
        """Count tokens that were read from a file. Raises InputError and ExhaustedError."""
        self._work += tokens
        if self._work > limits.TOKENS.most:
            raise limits.TOKENS.error(at.source.path, at.line)
        self._next_look = self._work + 1024
        self._budget.tick()


def spelling(tokens: list[Token]) -> str:
    return "".join([" " * token.spaced + token.value for token in tokens]).lstrip(" ")


def _string(text: str, at: Token) -> Token:
    quoted = '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return Token("STRING", quoted, at.source, at.start, at.end, at.spaced)


def _painted(token: Token) -> Token:
    return _Painted(token.type, token.value, token.source, token.start, token.end, token.spaced)


def _asks_if_defined(out: list[Token]) -> bool:
    last = [token.value for token in out[-2:]]
    return last[-1:] == ["defined"] or last == ["defined", "("]


def _closing(body: list[Token], index: int) -> int:
    depth = 0
    for position in range(index, len(body)):
        depth += (body[position].type == "LPAREN") - (body[position].type == "RPAREN")
        if depth <= 0:
            return position
    return len(body)


def _widened(token: Token | None, name: Token, end: int) -> Token | None:
    """Let a word that expands to nothing count as part of the token after it on its line.

    In `STATIC void f(void)`, a patch must not come between the first two words.
    """
    if token and token.source is name.source and end == name.end and token.line == name.line:
        token = copy(token)  # other files may share it
        token.start = name.start
    return token
