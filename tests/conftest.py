import pytest


@pytest.fixture(autouse=True)
def _outside_actions(monkeypatch):
    """The project's own CI must not make the runs under test annotate it."""
    for name in ("GITHUB_ACTIONS", "GITHUB_STEP_SUMMARY"):
        monkeypatch.delenv(name, raising=False)
