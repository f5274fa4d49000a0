"""The two ways in which a check stops short: bad input, and a budget that ran out."""

from __future__ import annotations


class InputError(Exception):
    """Input that cannot be used, with where it is, why, and what to do about it."""

    def __init__(self, file: object, line: int | None, cause: str, remedy: str) -> None:
        super().__init__(file, line, cause, remedy)
        self.file = str(file)
        self.line = line
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        where = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{where}: {self.cause.rstrip('.')}. {self.remedy}"


class ExhaustedError(Exception):
    """The limit that the setting `key` names was reached, so nothing is known."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key
        #: It is the budget that ran out, so nothing more can be done, and another run may differ.
        self.spent = key in ("timeout", "max_memory")
