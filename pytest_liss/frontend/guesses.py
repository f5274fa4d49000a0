"""What a name is, when the header that declares it was not read.

Each guess goes by the tokens around the name. Where two readings remain, the one that keeps
the code's reads, writes and calls wins; where none is likely, the parse fails, and the function
is reported instead of being misread.
"""

from __future__ import annotations

import re

from pytest_liss.budget import Budget
from pytest_liss.frontend.cursor import Cursor
from pytest_liss.frontend.lexer import Token
from pytest_liss.frontend.source import Source

QUALIFIERS = frozenset(("CONST", "VOLATILE", "RESTRICT", "_ATOMIC"))
TYPE_WORDS = frozenset(("BASIC", "STRUCT", "UNION", "ENUM", "TYPEOF", "AUTO_TYPE"))
MODIFIERS = QUALIFIERS | {"STATIC", "STORAGE", "INLINE", "ATTRIBUTE"}
SPECIFIERS = TYPE_WORDS | MODIFIERS
_OPERAND_STARTS = frozenset(
    ("ID", "NUMBER", "STRING", "CHARACTER", "NOT", "LNOT", "SIZEOF", "LBRACE", "_GENERIC")
)
_LONGEST_RUN = 12

_TYPE_NAME = re.compile(
    r"\w+_t|\w+_TypeDef|(__)?([us]|[lb]e|sum|u?int|U?INT|[US])(8|16|32|64|128)|bool|BOOL"
    r"|u_?(char|short|int|long)|U(CHAR|SHORT|INT|LONG)|BYTE|D?WORD|FILE|va_list|atomic_u?(int|long)"
)
_MACRO_NAME = re.compile(r"(_*|[a-z]{3,}(?=[A-Z]{3}))[A-Z][A-Z\d_]+")
_ATTRIBUTES = re.compile(
    r"_+(packed|(cacheline_\w*|page_)?aligned\w*|(maybe_|always_)?unused|used|section|init(data|const)?"
    r"|read_mostly|ro_after_init|randomize_layout|weak|free|cleanup)_*"
)
#: Words of the kernel's and of vendors' compilers that cannot be told by their looks. They are
#: ordinary names too, wherever no annotation can stand.
_ANNOTATIONS = re.compile(
    r"asmlinkage|notrace|noinline(_for_stack)?|noinstr|nokprobe_inline|fastcall|alignas|noreturn"
    r"|interrupt|using|reentrant|far|near|huge|[xipb]?data|code|rom|flash|eeprom|persistent"
    r"|(low|high)_priority|_at_"
)


def is_macro_name(name: str) -> bool:
    """`IRAM_ATTR`, or FreeRTOS's `portBASE_TYPE`."""
    return _MACRO_NAME.fullmatch(name) is not None


class Guesses(Cursor):
    def __init__(self, tokens: list[Token], source: Source, budget: Budget) -> None:
        super().__init__(tokens, source, budget)
        #: Undeclared names that have stood where only a type can.
        self.inferred: dict[str, None] = {}

    def is_type(self, index: int) -> bool:
        """Whether the name at `index` is known, or very likely, to be a type."""
        name = self.tokens[index].value
        declared = self.declared(name)
        if declared is not None:
            return declared
        return name in self.inferred or _TYPE_NAME.fullmatch(name) is not None

    def is_unknown(self, index: int) -> bool:
        return self.kinds[index] == "ID" and self.declared(self.tokens[index].value) is None

    def oddness(self, index: int) -> int:
        """How much the word at `index` looks like an annotation: 0 if not at all."""
        name = self.tokens[index].value
        if self.kinds[index] != "ID":
            return 0
        if name.startswith("__"):
            return 3 + (_ATTRIBUTES.fullmatch(name) is not None)
        if is_macro_name(name):
            return 2
        return int(_ANNOTATIONS.fullmatch(name) is not None or name.startswith("_"))

    def has_parameters(self, index: int) -> bool:
        """Whether the name at `index` is followed by what can only be a list of parameters."""
        kinds = self.kinds
        if kinds[index + 1] != "LPAREN":
            return False
        first = index + 2
        if kinds[first] != "ID":
            return kinds[first] == "RPAREN" or kinds[first] in SPECIFIERS
        after = kinds[first + 1]
        if after == "TIMES":
            return (
                kinds[first + 2] != "NUMBER"
                and self.declared(self.tokens[first].value) is not False
            )
        return after == "ID" or after in SPECIFIERS

    def annotates_name(self, index: int) -> bool:
        """Whether the word at `index`, which follows a type, is not yet the declared name.

        `__iomem` in `void __iomem *base` is not, and `x` in `int x __read_mostly` is.
        """
        kinds = self.kinds
        after = kinds[index + 1]
        if after == "TIMES":
            return self.is_unknown(index)
        if after in SPECIFIERS and after != "ATTRIBUTE":
            return self.oddness(index) > 0
        if after in ("ID", "ATTRIBUTE"):
            return self._better_name_follows(index)
        if after != "LPAREN" or not self.oddness(index):
            return False
        beyond = self.after_group(index + 1)
        if self.has_parameters(index):  # unless it is `__interrupt() isr(void)`
            return kinds[index + 2 : index + 4] == ["RPAREN", "ID"] and self.has_parameters(beyond)
        if kinds[index + 2] == "TIMES":
            return kinds[beyond] == "LPAREN"
        if kinds[beyond] == "TIMES" or kinds[index + 2] in ("NUMBER", "STRING", "SIZEOF"):
            return True
        if self.is_old_style(index + 1):
            return False
        return kinds[beyond] == "ID" and (not self.oddness(beyond) or self.has_parameters(beyond))

    def _better_name_follows(self, index: int) -> bool:
        """Of a run of words, the name is the one with parameters, or else the plainest."""
        kinds, own = self.kinds, self.oddness(index)
        ahead = index + 1
        for _ in range(_LONGEST_RUN):
            if kinds[ahead] == "ID":
                other = self.oddness(ahead)
                if self.has_parameters(ahead) and other < 4:
                    return own > 0 or len(self._scope_stack) == 1
                if own > other or (own == other > 0 and kinds[ahead + 1] == "LBRACKET"):
                    return True
            elif kinds[ahead] != "ATTRIBUTE":
                return own > 0 and (kinds[ahead] == "TIMES" or kinds[ahead] in SPECIFIERS)
            ahead = self.after_word(ahead)
        return False

    def annotates_type(self, index: int) -> bool:
        """Whether the unknown word at `index` is not yet the type: `__weak` in `__weak int f`."""
        kinds = self.kinds
        if self.is_type(index) or (kinds[index + 1] == "LPAREN" and self.is_old_style(index + 1)):
            return False
        odd = self.oddness(index)
        ahead = self.after_word(index)
        for _ in range(_LONGEST_RUN):
            if kinds[ahead] in TYPE_WORDS:
                return odd > 0 or len(self._scope_stack) == 1
            if kinds[ahead] == "ID":
                if odd and kinds[ahead + 1] == "RPAREN" and self.is_type(ahead):
                    return True
                more = kinds[ahead + 1] in ("ID", "TIMES") or kinds[ahead + 1] in MODIFIERS
                if more and odd and (self.is_type(ahead) or odd > self.oddness(ahead) == 0):
                    return self.is_type(ahead) or not self._ends_annotated(ahead + 1)
                if more and odd >= 3 > self.oddness(ahead):
                    return True
            elif kinds[ahead] not in MODIFIERS:
                break
            ahead = self.after_word(ahead) if kinds[ahead] in ("ID", "ATTRIBUTE") else ahead + 1
        return False

    def _ends_annotated(self, index: int) -> bool:
        if self.kinds[index] == "ATTRIBUTE":
            return True
        return self.oddness(index) > 1 and not self.has_parameters(index)

    def is_old_style(self, bracket: int) -> bool:
        """Whether `(` opens the bare parameter names of a K&R definition with declarations."""
        end = self.after_group(bracket)
        if not self.lists_names(bracket) or not (
            self.kinds[end] in SPECIFIERS or self.kinds[end] == "ID"
        ):
            return False
        names = {token.value for token in self.tokens[bracket + 1 : end : 2]}
        named = False
        for index in range(end, min(end + 32 * len(names), len(self.kinds) - 1)):
            if self.kinds[index] in ("LBRACE", "EQUALS", "END"):
                return named and self.kinds[index] == "LBRACE" and self.kinds[index - 1] == "SEMI"
            named = named or self.tokens[index].value in names
        return False

    def lists_names(self, bracket: int) -> bool:
        """Whether `(` opens a list such as `(a, b)`, in which no name is a type."""
        index = bracket + 1
        while self.kinds[index] == "ID" and not self.is_type(index):
            if self.kinds[index + 1] != "COMMA":
                return self.kinds[index + 1] == "RPAREN"
            index += 2
        return False

    def starts_declaration(self) -> bool:
        """Whether a declaration comes next in a block."""
        kinds, index = self.kinds, self.at
        if kinds[index] != "ID":
            return kinds[index] in SPECIFIERS
        after = kinds[index + 1]
        if after not in ("ID", "TIMES", "LPAREN") and after not in SPECIFIERS:
            return False
        declared = self.declared(self.tokens[index].value)
        if declared is not None:
            return declared
        if after == "LPAREN":
            return self._declares_with_brackets(index)
        if after == "TIMES":
            index += 1
            while kinds[index] == "TIMES" or kinds[index] in QUALIFIERS:
                index += 1
            if kinds[index] == "LPAREN":
                return kinds[index + 1] == "TIMES" and self.is_type(self.at)
            if kinds[index + 1] == "LPAREN":
                return self.is_type(self.at) or self.has_parameters(index)
            return kinds[index] == "ID" and kinds[index + 1] not in ("ARROW", "PERIOD", "UPDATE")
        return self.is_type(index) or not self.is_bare_macro(index)

    def _declares_with_brackets(self, index: int) -> bool:
        """`T (*f)(int)`, `__aligned(8) int x` and `LIST_OF(int) x`, as against a call."""
        kinds = self.kinds
        beyond = self.after_group(index + 1)
        if kinds[index + 2 : index + 5] == ["TIMES", "ID", "RPAREN"]:
            names_anew = self.is_type(index) or self.is_unknown(index + 3)
            return names_anew and kinds[beyond] in ("LPAREN", "LBRACKET")
        if kinds[beyond] != "ID" and kinds[beyond] not in SPECIFIERS:
            return False
        if self.starts_line(beyond) or not self.oddness(index):
            return False
        return (
            kinds[beyond] != "ID"
            or self.is_type(beyond)
            or (self.is_unknown(beyond) and kinds[beyond + 1] in ("SEMI", "COMMA", "EQUALS"))
        )

    def is_bare_macro(self, index: int) -> bool:
        """Whether the name at `index` is a statement that brings its own `;`, such as `ENTER`."""
        if not self.is_unknown(index) or not is_macro_name(self.tokens[index].value):
            return False
        if self.starts_line(index + 1):
            return True
        # `LOCK count = 0;` is more likely that than a declaration that hides `count`.
        name = self.tokens[index + 1].value
        return (
            self.declared(name) is False
            and self.kinds[index + 2] == "EQUALS"
            and (
                re.search("LOCK|ENTER|EXIT|ABLE|CRIT|BEGIN|END", self.tokens[index].value)
                is not None
            )
        )

    def starts_type(self, index: int) -> bool:
        """Whether a type name starts at `index`, where an expression could stand as well."""
        kinds = self.kinds
        if kinds[index] != "ID":
            return kinds[index] in SPECIFIERS and self.tokens[index].value != "__extension__"
        after = kinds[index + 1]
        if after in ("RPAREN", "COMMA"):
            return self.is_type(index)
        if after not in ("TIMES", "ID", "LPAREN", "LBRACKET") and after not in SPECIFIERS:
            return False
        declared = self.declared(self.tokens[index].value)
        if declared is not None:
            return declared
        if after == "LBRACKET":
            return kinds[index + 2] == "RBRACKET" or self.is_type(index)
        ahead = index + 1
        while kinds[ahead] in ("TIMES", "ID") and ahead < index + _LONGEST_RUN:
            if kinds[ahead] == "ID" and kinds[ahead - 1] == "TIMES" and self.oddness(ahead) < 3:
                return False
            ahead += 1
        if kinds[ahead] == "LPAREN":
            return kinds[ahead + 1] == "TIMES" and kinds[ahead + 2] == "RPAREN"
        if kinds[ahead] in SPECIFIERS:
            return True
        if kinds[ahead] not in ("RPAREN", "COMMA"):
            return False
        return kinds[ahead - 1] == "TIMES" or (
            after == "ID"
            and (self.oddness(index) >= 3 or self.is_type(index) or self.is_type(index + 1))
        )

    def starts_cast(self) -> bool:
        """Whether the next token, a `(`, opens a type name."""
        kinds, index = self.kinds, self.at + 1
        if self.starts_type(index):
            return True
        if kinds[index + 1] != "RPAREN" or not self.is_unknown(index):
            return False
        after = index + 2
        if kinds[after] in _OPERAND_STARTS:
            return True
        if kinds[after] in ("PLUSPLUS", "MINUSMINUS"):
            return kinds[after + 1] == "ID"
        if kinds[after] == "LPAREN":  # `(T)(x)`, unless it is `(f)()` or `(f)(x, y)`
            ahead = after + 1
            while kinds[ahead] not in ("COMMA", "RPAREN", "END"):
                ahead = self.after_group(ahead) if kinds[ahead] == "LPAREN" else ahead + 1
            return kinds[ahead] == "RPAREN" and ahead > after + 1
        # People write `(T)&x` and `(MASK) & x`.
        return (
            kinds[after] in ("AND", "TIMES")
            and kinds[after + 1] == "ID"
            and self.tokens[after + 1].opens
            and not self.tokens[after + 1].spaced
        )
