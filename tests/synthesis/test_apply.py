"""Writing patches to the sources."""

from pytest_liss.check import check
from pytest_liss.frontend.decoding import decode
from pytest_liss.settings import Settings
from pytest_liss.synthesis.apply import apply_patches
from tests.synthesis.patching import LISS

TEXT = (
    LISS
    + "int x, y;\n"
    + "".join(f"void {v}{n}(void)\n{{\n\t{v}++;\n}}\n" for v in "xy" for n in "12")
)


class Project:
    def __init__(self, folder, **drivers):
        self.folder, self.file = folder, folder / "driver.c"
        self.file.write_text(TEXT)
        self.settings = {
            name: Settings(name=name, file=self.file, base=folder, project=folder, threads=threads)
            for name, threads in drivers.items()
        }
        self.results = [check(settings) for settings in self.settings.values()]

    def recheck(self, name, overlay):
        texts = {path: decode(path, data).text for path, data in overlay.items()}
        return check(self.settings[name], overlay=texts)

    def apply(self):
        return apply_patches(self.results, self.folder, self.recheck)


def test_two_drivers_that_patch_one_file_both_pass_afterwards(tmp_path):
    project = Project(tmp_path, xs=("x1", "x2"), ys=("y1", "y2"), again=("x1", "x2"))
    assert [each.applied for each in project.apply()] == [True, True, True]
    assert {project.recheck(name, {}).verdict for name in project.settings} == {"safe"}
    assert project.file.read_text().count("lock_t") == 2


def test_a_file_that_changed_is_left_alone(tmp_path):
    project = Project(tmp_path, xs=("x1", "x2"))
    project.file.write_text(TEXT + "/* edited */\n")
    (outcome,) = project.apply()
    assert not outcome.applied
    assert "has changed since it was checked" in outcome.message
    assert project.file.read_text() == TEXT + "/* edited */\n"


def test_nothing_is_written_outside_the_project(tmp_path):
    (tmp_path / "project").mkdir()
    project = Project(tmp_path / "project", xs=("x1", "x2"))
    project.file.rename(tmp_path / "elsewhere.c")
    project.file.symlink_to(tmp_path / "elsewhere.c")
    (outcome,) = project.apply()
    assert "outside the project" in outcome.message
    assert project.file.read_text() == TEXT
