"""A C program as a tree of pieces, any of which may be left out. That is how it shrinks."""

import re
from typing import NamedTuple

from tests.native.world import DEFINITIONS, HEADERS, SET_UP


class Piece(NamedTuple):
    """Lines of C and further pieces. With any piece left out, the rest is still a valid program."""

    parts: tuple


def piece(*parts):
    return Piece(parts)


class Program(NamedTuple):
    #: Each a name and the parts of its definition. Those that `main` does not lead to are left out.
    definitions: tuple
    main: tuple

    @property
    def text(self):
        known = {name: [text] for name, text in DEFINITIONS.items()}
        known |= {name: list(_lines(parts)) for name, parts in self.definitions}
        main = list(_lines(self.main))
        used, work = set(), list(main)
        while work:
            for name in set(re.findall(r"\w+", work.pop())) & known.keys() - used:
                used.add(name)
                work += [*known[name], SET_UP.get(name, "")]
        lines = [f"#include <{name}>" for name in HEADERS]
        lines += [line for name in known if name in used for line in known[name]]
        lines += ["int main(int argc, char **argv) {"]
        lines += [SET_UP[name] for name in known if name in used and name in SET_UP]
        return _indented([*lines, *main, "return 0;", "}"])

    def smaller(self):
        """The programs with one piece less."""
        for main in _without_one(self.main):
            yield self._replace(main=main)
        for at, (name, parts) in enumerate(self.definitions):
            for fewer in _without_one(parts):
                before, after = self.definitions[:at], self.definitions[at + 1 :]
                yield self._replace(definitions=(*before, (name, fewer), *after))


def shrink(program, failing):
    """Leaves out pieces while it fails. `failing` yields those of some programs that do."""
    while True:
        text = program.text
        candidates = [one for one in program.smaller() if one.text != text]
        smaller = next(iter(failing(sorted(candidates, key=lambda one: len(one.text)))), None)
        if smaller is None:
            return program
        program = smaller


def _lines(parts):
    for part in parts:
        yield from _lines(part.parts) if isinstance(part, Piece) else [part] if part else []


def _without_one(parts):
    for at, part in enumerate(parts):
        if isinstance(part, Piece):
            yield (*parts[:at], *parts[at + 1 :])
            for fewer in _without_one(part.parts):
                yield (*parts[:at], Piece(fewer), *parts[at + 1 :])


def _indented(lines):
    text, depth = "", 0
    for line in "\n".join(lines).splitlines():
        text += "    " * (depth - line.startswith("}")) + line + "\n"
        depth += line.count("{") - line.count("}")
    return text
