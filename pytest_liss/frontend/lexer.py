"""Text to tokens that know their exact place in it.

A token's `type` is pycparser's name for it. A directive is one token, whose words are split
only if they are needed: most macros of a header are never used.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from pytest_liss.errors import InputError
from pytest_liss.frontend.source import Source, Span


class Token:
    """`source.text[start:end]`, whose `value` lacks any continued line ends."""

    __slots__ = ("end", "source", "spaced", "start", "type", "value")

    # As in `Span`. Only a token that comes from a macro has other values.
    opens = True
    closes = True
    argument: int | None = None

    def __init__(
        self, type: str, value: str, source: Source, start: int, end: int, spaced: bool
    ) -> None:
        self.type = type
        self.value = value
        self.source = source
        self.start = start
        self.end = end
        #: White space or a comment comes before it.
        self.spaced = spaced

    @property
    def span(self) -> Span:
        return Span(self.source, self.start, self.end, self.opens, self.closes, self.argument)

    @property
    def line(self) -> int:
        return self.source.line_of(self.start)

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(self.source.path, self.line, cause, remedy)


def _pairs(text: str) -> dict[str, str]:
    words = text.split()
    return dict(zip(words[::2], words[1::2], strict=True))


_PUNCTUATORS = _pairs("""
    ( LPAREN  ) RPAREN  [ LBRACKET  ] RBRACKET  { LBRACE  } RBRACE  , COMMA  ; SEMI  : COLON
    . PERIOD  -> ARROW  ... ELLIPSIS  ? CONDOP  ++ PLUSPLUS  -- MINUSMINUS  ~ NOT  ! LNOT
    + PLUS  - MINUS  * TIMES  / DIVIDE  % MOD  & AND  | OR  ^ XOR  << LSHIFT  >> RSHIFT
    && LAND  || LOR  < LT  > GT  <= LE  >= GE  == EQ  != NE  = EQUALS  # HASH  ## PASTE
    += UPDATE  -= UPDATE  *= UPDATE  /= UPDATE  %= UPDATE  &= UPDATE  |= UPDATE  ^= UPDATE
    <<= UPDATE  >>= UPDATE  <% LBRACE  %> RBRACE  <: LBRACKET  :> RBRACKET
""")
_KEYWORDS = {
    word: kind
    for kind, words in {
        "BASIC": "void char short int long float double signed unsigned _Bool _Complex __int128"
        " __signed __signed__ __complex__",
        "CONST": "const __const __const__",
        "VOLATILE": "volatile __volatile __volatile__",
        "RESTRICT": "restrict __restrict __restrict__",
        "_ATOMIC": "_Atomic",
        "STATIC": "static",
        "STORAGE": "auto extern register typedef _Thread_local __thread",
        "INLINE": "inline __inline __inline__ _Noreturn",
        "TYPEOF": "typeof __typeof __typeof__ typeof_unqual __typeof_unqual__",
        "AUTO_TYPE": "__auto_type",
        "SIZEOF": "sizeof _Alignof __alignof __alignof__",
        "ATTRIBUTE": "__attribute__ __attribute __declspec _Alignas __extension__",
        "ASM": "asm __asm __asm__",
        "ASSERT": "_Static_assert __label__",
        "_GENERIC": "_Generic",
    }.items()
    for word in words.split()
} | {
    word: word.upper()
    for words in ("struct union enum if else switch case default", "while do for goto break")
    for word in (*words.split(), "continue", "return")
}
_TYPES = _PUNCTUATORS | _KEYWORDS

_BLANK = r"[ \t\f\v\x1a\xa0\u3000\ufeff]"
_COMMENT = r"/\*(?:[^*]++|\*(?!/))*+\*/"
_INDENT = rf"(?:{_BLANK}++|{_COMMENT})*+"
_STRING = r'"(?:[^"\\\n]++|\\.)*+"'
_CHARACTER = r"'(?:[^'\\\n]++|\\.)*+'"
_TOKEN = re.compile(
    rf"(?:{_BLANK}++|\n(?!{_INDENT}\#))*+(?:"
    r"""((?!(?:u8|[uUL])["'])(?:[^\W\d]|\$)[\w$]*+|[(),;{}\[\]~?]|\.\.\.|->|\+\+|--|&&|\|\||\#\#"""
    r"|<[%:]|[%:]>|(?:<<|>>|[-+*%&|^<>=!]|/(?![*/]))=?|[:\#]|\.(?!\d))"
    r"|(\.?\d(?:[eEpP][-+]|[\w.]|'(?=\w))*+)"
    rf"|((?:u8|[uUL])?{_STRING})"
    rf"|((?:u8|[uUL])?{_CHARACTER})"
    rf"|({_COMMENT}|//.*)"
    rf"""|\n{_INDENT}(\#(?:[^\n/"']++|{_COMMENT}|{_STRING}|{_CHARACTER}|(?://|["']).*|/(?!\*))*+)"""
    r"|(/\*)"
    r"""|(["'].*|.)"""
    r"|\Z)"
)
_GROUPS = ("", "ID", "NUMBER", "STRING", "CHARACTER", "COMMENT", "DIRECTIVE", "UNCLOSED", "STRAY")
#: After a C1 control, the backslash is the second byte of a Shift-JIS character.
_SPLICE = re.compile(r"\\(?<![\x81-\x9f]\\)[ \t]*\n")


def tokens(source: Source) -> Iterator[Token]:
    """A file's tokens and directives, and the comments that may be meant for the checker."""
    # No replacement moves an offset. The first line needs a line end before it.
    text = source.text.replace("\r\n", " \n").replace("\r", "\n").replace("\0", " ")
    pieces = _SPLICE.split("\n" + text)
    cuts = _cuts(source, pieces)
    cut, following = next(cuts)
    shift = -1
    previous = -1
    kind_of = _TYPES.get
    for match in _TOKEN.finditer("".join(pieces)):
        group = match.lastindex
        if group is None:
            return
        start, end = match.span(group)
        value = match[group]
        while start >= cut:
            shift = following
            cut, following = next(cuts)
        first = start + shift
        while end > cut:
            shift = following
            cut, following = next(cuts)
        if group == 1:
            yield Token(kind_of(value, "ID"), value, source, first, end + shift, start != previous)
        elif group == 5:
            if "liss" in value:
                last = end + shift - (len(value) - len(value.rstrip()))
                yield Token("COMMENT", value, source, first, last, True)
            continue
        elif group == 7:
            cause = "this comment is never closed"
            raise InputError(source.path, source.line_of(first), cause, "End it with `*/`.")
        else:
            yield Token(_GROUPS[group], value, source, first, end + shift, start != previous)
        previous = end


def _cuts(source: Source, pieces: list[str]) -> Iterator[tuple[int, int]]:
    """Each place where lines were joined, and what to add to an offset beyond it."""
    position, shift = 0, -1
    for piece in pieces[:-1]:
        position += len(piece)
        at = position + shift + 1
        while source.text[at] in " \t\0":
            at += 1
        shift = at + (2 if source.text.startswith("\r\n", at) else 1) - position
        yield position, shift
    yield len(source.text) + 2, shift


def words(text: str, at: Token) -> Iterator[Token]:
    """The tokens of part of a directive, all placed where `at` is."""
    previous = 0
    for match in _TOKEN.finditer(text):
        group = match.lastindex
        if group is not None and group != 5:
            value = match[group]
            kind = _TYPES.get(value, _GROUPS[group])
            yield Token(kind, value, at.source, at.start, at.end, match.start(group) != previous)
            previous = match.end()


def is_name(token: Token) -> bool:
    """An identifier or a keyword: the preprocessor does not tell them apart."""
    return token.type == "ID" or token.value in _KEYWORDS
