"""What a user should know about the parts of a driver that were left out."""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.files import relative
from pytest_liss.frontend import walk
from pytest_liss.frontend.includes import NOT_FOUND
from pytest_liss.frontend.source import Source, Span
from pytest_liss.frontend.unit import Hidden, Skipped, Unit
from pytest_liss.profiles import Profile
from pytest_liss.settings import Settings


class Remarks:
    def __init__(self, unit: Unit, settings: Settings, profile: Profile) -> None:
        self.warnings: list[str] = []
        #: What is routine in real code, which is read without its build: by what, the reason.
        self.skipped: dict[str, str] = {}
        self.bounded: list[str] = []
        self.unparsed: list[str] = []
        self._unit = unit
        self._settings = settings
        self._framework = bool(profile.framework)
        self._routine = profile.real_code

    def where(self, span: Span) -> str:
        return f"{relative(span.source.path, self._settings.base)}:{span.line}"

    def on_reading(self) -> None:
        for span in self._unit.errors:
            self._note(f"the #error at {self.where(span)}", None, "is reached", "Check `define`.")
        for include in self._unit.includes:
            if include.found is None and (include.quoted or include.reason != NOT_FOUND):
                remedy = "Add its folder to `include`."
                self._note(f'"{include.name}"', include.span, include.reason, remedy)
        for hidden in self._unit.hidden:
            if not hidden.span.source.bundled:
                what = f"the code under the #if at {self.where(hidden.span)}"
                self._note(what, None, _why_hidden(hidden), "Give it a value there.")
        database = self._settings.compile_commands
        for file in self._settings.files:
            if database and file not in self._settings.compiled:
                self.warnings.append(
                    f"{relative(file, self._settings.base)} is not in {database.name}, so it is "
                    "read without the build's options. Have the build write that file again."
                )

    def _note(self, what: str, span: Span | None, reason: str, remedy: str) -> None:
        if self._routine:
            self.skipped[what] = reason
        else:
            start = f"{self.where(span)}: {what}" if span else what[0].upper() + what[1:]
            self.warnings.append(f"{start} {reason}. {remedy}")

    def on_unparsed(self, reached: set[str]) -> None:
        """`reached` holds the entries, and the functions that threads call but do not inline."""
        own = {file.source for file in self._unit.files}
        if self._framework and self._unit.skipped:
            reached = reached | self._named(own)
        left_out = []
        for skipped in self._unit.skipped:
            unnamed = "a function" if skipped.is_function else "a declaration"
            what = f"`{skipped.name}`" if skipped.name else unnamed
            # A framework may call any function of the driver's own, and one that has lost its
            # name may be a thread.
            open_to_all = (self._framework or not skipped.name) and skipped.span.source in own
            if skipped.is_function and (skipped.name in reached or open_to_all):
                self.unparsed.append(f"{what} could not be parsed ({self._fault(skipped)})")
            elif skipped.span.source in own:
                self.warnings.append(
                    f"Skipped {what}, which could not be parsed ({self._fault(skipped)})."
                )
                left_out.append(what)
            else:
                continue
            self.skipped[skipped.name or self.where(skipped.span)] = "could not be parsed"
        if left_out:
            more = f" and {len(left_out) - 1:,} more" if left_out[1:] else ""
            self.bounded.append(f"without {left_out[0]}{more}, which could not be parsed")

    def _named(self, own: set[Source]) -> set[str]:
        """The names in tables and in the driver's own code, any of which may be a callback's."""
        return {
            node.name
            for file in self._unit.files
            for item in file.items
            if item.coord.source in own or not isinstance(item, c_ast.FuncDef)
            for node in walk(item)
            if isinstance(node, c_ast.ID)
        }

    def _fault(self, skipped: Skipped) -> str:
        return f"{self.where(skipped.fault)}: {skipped.message}"

    def on_ignoring(self, library: Library, matched: set[str]) -> None:
        for ignore in self._unit.ignores:
            if ignore not in library.comments.used and ignore.span.source in {
                f.source for f in self._unit.files
            }:
                self.warnings.append(
                    f"{self.where(ignore.span)}: this `liss: ignore` comment covers no statement."
                )
            elif not ignore.reason:
                self.warnings.append(
                    f"{self.where(ignore.span)}: give this `liss: ignore` comment a reason."
                )
        for pattern in self._settings.ignore:
            if pattern not in matched:
                self.skipped[f"ignore: {pattern}"] = "matches no location"


def _why_hidden(hidden: Hidden) -> str:
    unset = [name for name in hidden.names if name not in hidden.assumed]
    reasons = [f"`define` does not give {', '.join(unset)}"] * bool(unset)
    if hidden.assumed:
        reasons.append(f"{', '.join(hidden.assumed)} is taken as set unless `define` makes it 0")
    return f"is left out, as {', and '.join(reasons)}"
