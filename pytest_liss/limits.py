"""Every fixed limit on input. docs/limits.md lists them, and a test keeps the two in step."""

from __future__ import annotations

from dataclasses import dataclass

from pytest_liss.errors import InputError


@dataclass(frozen=True)
class Limit:
    name: str
    most: int
    unit: str
    remedy: str

    def error(self, file: object, line: int | None) -> InputError:
        """The error for input that goes past this limit."""
        cause = f"the limit on {self.name} is {self.most:,} {self.unit}, and this goes past it"
        return InputError(file, line, cause, self.remedy)


FILE_SIZE = Limit("file size", 4 * 2**20, "bytes", "Split the file, or leave out its data tables.")
INCLUDE_DEPTH = Limit("include depth", 64, "levels", "Give the header an include guard.")
REPEATED_HEADERS = Limit(
    "repeated headers", 2**20, "characters", "Give the header an include guard."
)
MACRO_EXPANSION = Limit("macro expansion", 500_000, "tokens", "Simplify the macro.")
TOKENS = Limit(
    "tokens", 1_200_000, "tokens", "Leave out data tables, or name large macros `pure` under `api`."
)
NESTING = Limit("nesting", 256, "levels", "Move the inner part to a function or a variable.")
CHAIN = Limit("chain length", 10_000, "links", "Split the statement, or use a table.")
INLINED_SIZE = Limit(
    "inlined size", 200_000, "steps", "Name helpers that touch no shared state `pure` under `api`."
)
THREADS = Limit("threads", 256, "threads", "List fewer `threads`.")
YAML_SIZE = Limit("YAML size", 2**20, "bytes", "Use globs and `defaults`.")
YAML_ALIASES = Limit("YAML aliases", 200_000, "expanded values", "Use `defaults` instead.")
LISTED_FILES = Limit("listed files", 100_000, "files", "Split the project in several gates.")
DATABASE_SIZE = Limit(
    "compile commands", 512 * 2**20, "bytes", "Keep only the entries of the drivers."
)
MAKE_EXPANSION = Limit(
    "makefile expansion", 20_000_000, "characters", "List the module's `sources` by hand."
)
BASELINE_SIZE = Limit("baseline size", 64 * 2**20, "bytes", "Split the project in several gates.")
FACTS_SIZE = Limit("facts size", 64 * 2**20, "bytes", "Learn from a part of the tree.")
REPORT_SIZE = Limit("report size", 128 * 2**20, "bytes", "Use more shards.")

#: How often a function is unrolled inside itself. Past it the verdict is `safe-bounded`.
RECURSION_DEPTH = 3
#: Recursion is unrolled less deep where a thread would otherwise have more steps than this.
UNROLLED_SIZE = 2_000
#: In real code, how many steps inlining may add to the source's. Past it, calls share summaries.
FOLLOWED_IN_ALL = 6_000
#: The most threads that one loop is taken to start. Past it, two stand for them all.
STARTED_IN_A_LOOP = 3
#: Once a large program has so many threads, two stand for all those of one function.
STARTED_WHEN_LARGE = 8
#: As in a loop, where each thread picks locks from an array: a deadlock may then take them all.
STARTED_WITH_OWN_LOCKS = 8
#: The most pairs of accesses of which one pass asks Z3 whether they can be to one element.
ADDRESS_QUESTIONS = 400
#: The same for all passes, in the terms that they put to it, and for those over a large program.
ADDRESS_TERMS = 20_000
TERMS_WHEN_LARGE = 8_000
