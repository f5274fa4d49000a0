"""The commands of `liss`. Each module has `add_arguments`, and `run`, which gives the status."""

from pytest_liss.report.text import inert, visible


def say(line: str) -> None:
    """Print one line that may hold the user's text."""
    print(inert(visible(line)))
