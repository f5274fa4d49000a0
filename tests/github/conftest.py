import argparse
import json
import os

import pytest

from pytest_liss.errors import InputError
from pytest_liss.github import api
from pytest_liss.github import suggest as command
from pytest_liss.report import stored
from tests.github.server import REPOSITORY, TOKEN, Clock, GitHub


@pytest.fixture(autouse=True)
def no_real_github(monkeypatch):
    """These tests run on GitHub too, and must not see that run's token or event."""
    for name in list(os.environ):
        if name.startswith(("GITHUB_", "GH_")):
            monkeypatch.delenv(name)


@pytest.fixture
def github(monkeypatch, no_real_github):
    clock = Clock()
    monkeypatch.setattr(api, "time", clock)
    # The prefix is that of GitHub Enterprise Server.
    with GitHub(clock, prefix="/api/v3") as server:
        monkeypatch.setenv("GITHUB_API_URL", server.url)
        monkeypatch.setenv("GITHUB_REPOSITORY", REPOSITORY)
        monkeypatch.setenv("GITHUB_TOKEN", TOKEN)
        yield server
    assert server.breaches == []


@pytest.fixture
def suggest(github, tmp_path, monkeypatch, capsys):
    """Run `liss suggest` on a report, or several. Returns what it prints, an error included."""

    def run(reports, *flags, event="pull_request", fails=False):
        paths = []
        for number, report in enumerate(reports if isinstance(reports, list) else [reports]):
            paths.append(tmp_path / f"report{number}.json")
            paths[-1].write_text(report if isinstance(report, str) else stored.render(report))
        if event:
            payload = github.event(event) if isinstance(event, str) else event
            (tmp_path / "event.json").write_text(json.dumps(payload))
            monkeypatch.setenv("GITHUB_EVENT_PATH", str(tmp_path / "event.json"))
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        github.clock.sleep(60)
        try:
            status, error = command.run(parser.parse_args([*flags, *map(str, paths)])), ""
        except InputError as refusal:
            status, error = 2, str(refusal)
        output = "".join(capsys.readouterr()) + error
        assert bool(status) == fails, output
        assert TOKEN not in output
        return output

    return run
