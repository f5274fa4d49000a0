import shutil
import subprocess
from pathlib import Path

import pytest

from pytest_liss.check import check
from pytest_liss.report.commit import as_mail
from pytest_liss.settings import Settings

FAN = Path(__file__).parents[2] / "examples" / "drivers" / "linux_fan.c"


@pytest.fixture(scope="module")
def result():
    return check(Settings(name="fan", file=FAN, base=FAN.parent, project=FAN.parent))


@pytest.mark.parametrize(
    ("subjects", "start"),
    [
        ([], "linux_fan: fix race on "),
        (
            ["hwmon: (fan) Add it", "hwmon: (fan) Use devm", "treewide: sweep"],
            "hwmon: (fan) Fix race on ",
        ),
        (["fan: add it", "fan: use devm"], "fan: fix race on "),
        (["feat(fan): add it", "fix(fan): mend it"], "fix(fan): avoid race on "),
        (["Add the fan", "Use devm"], "Fix race on "),
    ],
)
def test_the_subject_follows_the_files_history(result, subjects, start):
    assert f"\nSubject: [PATCH] {start}".encode() in as_mail(result, subjects)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_git_applies_it_and_commits_it(result, tmp_path):
    def git(*arguments, data=None):
        who = (
            "-c",
            "user.name=Test",
            "-c",
            "user.email=test@example.com",
            "-c",
            "commit.gpgsign=false",
        )
        done = subprocess.run(
            ["git", *who, *arguments], cwd=tmp_path, input=data, check=True, capture_output=True
        )
        return done.stdout.decode()

    shutil.copy(FAN, tmp_path)
    git("init")
    git("add", ".")
    git("commit", "-m", "Add the fan")
    git("apply", "--check", data=as_mail(result))
    git("am", data=as_mail(result))
    message = git("log", "-1", "--format=%B")
    assert " ".join(result.patch.verified.split()) in " ".join(message.split())
    assert "(line" not in message
    assert max(map(len, message.splitlines())) <= 72
    assert "+\tmutex_lock(&fan->lock);" in git("show")
