"""The manual against the product."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def test_the_readmes_sample_is_real_output(pytester, monkeypatch):
    command, _, sample = blocks(ROOT / "README.md", "console")[0].partition("\n")
    examples, driver = ROOT / "examples/drivers", pytester.path / "fan.c"
    driver.write_text((examples / "linux_fan_fixed.c").read_text())
    pytester.makefile(".yaml", liss="drivers: [fan.c]")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for arguments in (["init", "-qb", "main"], ["add", "-A"], ["commit", "-qm", "A fan"]):
        subprocess.run([*git, *arguments], check=True)
    driver.write_text((examples / "linux_fan.c").read_text())
    monkeypatch.setenv("COLUMNS", "80")
    result = pytester.runpytest(*shlex.split(command)[2:], "-p", "no:cacheprovider")
    assert result.ret == 1
    rest = result.stdout.str() + "\n"
    for part in filter(None, sample.split("...\n")):
        assert part in rest
        rest = rest.partition(part)[2]


def test_the_python_sample_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks(ROOT / "docs/architecture.md", "python")[0], {})
    assert capsys.readouterr().out == "unsafe ['users']\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text())
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
