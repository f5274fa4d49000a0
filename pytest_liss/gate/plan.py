"""What a run is asked to do: its flags, its configuration and its drivers, all validated."""

from __future__ import annotations

import os
import re
import sys
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from pytest_liss import config as configuration
from pytest_liss.config import Configuration, advice, nearest
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.gate.baseline import Baseline
from pytest_liss.report.text import inert, visible
from pytest_liss.settings import Settings

if TYPE_CHECKING:
    from pytest_liss.revisions import Base

_C_SUFFIXES = (".c", ".h")


@dataclass(frozen=True)
class Driver:
    settings: Settings
    #: Its place in `liss.yaml`, from 0.
    position: int
    #: The two parts of the node id: the file from rootdir, and the name.
    file_id: str
    name_id: str

    @property
    def nodeid(self) -> str:
        return f"{self.file_id}::{self.name_id}"


@dataclass(frozen=True, kw_only=True)
class Plan:
    configuration: Configuration
    #: Those that the command line names, or else all, but for the `unchanged`.
    drivers: list[Driver]
    #: What the change is judged against, and the drivers that it does not touch.
    since: Base | None
    unchanged: list[Driver]
    #: The arguments that are left for pytest to collect.
    other_arguments: list[str]
    #: The folder in which pytest was started. `report` and `patches` are relative to it.
    start: Path
    report: Path | None
    patches: Path | None
    apply: bool
    baseline: Baseline | None
    update_baseline: bool
    shard: tuple[int, int] | None
    reuse_results: bool

    def in_shard(self, driver: Driver) -> bool:
        return not self.shard or driver.position % self.shard[1] == self.shard[0] - 1


def make_plan(config: pytest.Config) -> Plan:
    """Raises InputError for the first thing that is wrong."""
    start = config.invocation_params.dir
    shard = _shard(config.getoption("--liss-shard"))
    loaded = configuration.load(_configuration_path(config))
    drivers = [
        Driver(each, position, _id(relative(each.file, config.rootpath)), _id(each.name))
        for position, each in enumerate(loaded.drivers)
    ]
    named, others = _split_arguments(config, drivers, loaded)
    update = bool(config.getoption("--liss-update-baseline"))
    baseline = _path(config, "--liss-baseline")
    if update and not baseline:
        remedy = "Add one, as in --liss-baseline=liss-baseline.json."
        raise InputError("--liss-update-baseline", None, "no baseline file is named", remedy)
    if update and config.getoption("--liss-apply"):
        cause = "it accepts the findings that --liss-apply would repair"
        raise InputError("--liss-update-baseline", None, cause, "Apply first, in a run of its own.")
    drivers = [driver for driver in drivers if not named or driver.position in named]
    since = _since(config, loaded)
    touched = [not since or since.touches(driver.settings, _inputs) for driver in drivers]
    return Plan(
        configuration=loaded,
        drivers=list(compress(drivers, touched)),
        since=since,
        unchanged=[driver for driver, changed in zip(drivers, touched, strict=True) if not changed],
        other_arguments=[] if config.getoption("--liss-only") else others,
        start=start,
        report=_path(config, "--liss-report"),
        patches=_path(config, "--liss-patches"),
        apply=bool(config.getoption("--liss-apply")),
        baseline=Baseline.read(start / baseline, str(baseline), new=update) if baseline else None,
        update_baseline=update,
        shard=shard,
        reuse_results=not config.getoption("--liss-no-cache"),
    )


def _since(config: pytest.Config, loaded: Configuration) -> Base | None:
    ref = config.getoption("--liss-since")
    if ref is None:
        return None
    if not ref:
        remedy = "Name a branch or a commit, as in --liss-since=origin/main."
        raise InputError("--liss-since", None, "the ref is empty", remedy)
    if config.getoption("--liss-update-baseline"):
        cause = "a baseline holds all findings, and --liss-since looks only at a change"
        raise InputError("--liss-update-baseline", None, cause, "Leave out one of the two.")
    from pytest_liss.revisions import Base

    return Base(loaded.project, ref)


def _inputs(settings: Settings) -> list[str]:
    from pytest_liss.check import inputs

    return inputs(settings)


def _id(text: str) -> str:
    """Part of a node id. pytest splits ids at `::`, and prints them at the start of a line.

    It also puts them in an environment variable, so the locale must be able to spell them.
    """
    spelled = os.fsdecode(visible(text).encode(sys.getfilesystemencoding(), "backslashreplace"))
    return inert(re.sub(r":(?=:|$)", r"\\x3a", spelled))


def _path(config: pytest.Config, flag: str) -> Path | None:
    given = config.getoption(flag)
    if given == "":
        raise InputError(flag, None, "the path is empty", "Give one, or leave out the flag.")
    return None if given is None else Path(os.path.expanduser(given))


def _configuration_path(config: pytest.Config) -> Path:
    start = config.invocation_params.dir
    given = _path(config, "--liss-config")
    if given is None and (in_ini := config.getini("liss_config")):
        return configuration.find(config.inipath.parent if config.inipath else start, in_ini)
    return configuration.find(start, given)


def _shard(given: str | None) -> tuple[int, int] | None:
    if given is None:
        return None
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", given.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        cause = f"`{given}` is not I/N with I from 1 to N"
        raise InputError("--liss-shard", None, cause, "For the first of four parts, write 1/4.")
    return int(match[1]), int(match[2])


def _split_arguments(
    config: pytest.Config, drivers: list[Driver], loaded: Configuration
) -> tuple[set[int], list[str]]:
    """The positions of the drivers that arguments name, and the other arguments.

    Only a C file or a node id narrows the choice of drivers. A folder or `testpaths` does not,
    since a gate that lost its drivers that way would pass.
    """
    if config.args_source != pytest.Config.ArgsSource.ARGS:
        return set(), list(config.args)
    start = config.invocation_params.dir
    by_file: dict[str, list[Driver]] = {}
    for driver in drivers:
        files = (driver.settings.file, *driver.settings.sources, config.rootpath / driver.file_id)
        for file in {os.path.realpath(file) for file in files}:
            by_file.setdefault(file, []).append(driver)
    named: set[int] = set()
    others = []
    for argument in config.args:
        written, _, name = argument.partition("::")
        if os.path.realpath(start / argument) in by_file:  # a file's own name may hold `::`
            written, name = argument, ""
        if in_file := by_file.get(os.path.realpath(start / written)):
            named.update(driver.position for driver in _with_name(in_file, name, argument))
        elif written.lower().endswith(_C_SUFFIXES):
            raise _unlisted(written, start, loaded)
        elif config.getoption("--liss-only") and not os.path.exists(start / written):
            remedy = "Name a C file or a node id, or select by name with -k."
            raise InputError(written, None, "there is no such file or folder", remedy)
        else:
            others.append(argument)
    return named, others


def _with_name(drivers: list[Driver], name: str, argument: str) -> list[Driver]:
    if found := [each for each in drivers if name in ("", each.settings.name, each.name_id)]:
        return found
    remedy = advice(name, [each.settings.name for each in drivers])
    raise InputError(argument, None, f"no driver of this file is named `{name}`", remedy)


def _unlisted(written: str, start: Path, loaded: Configuration) -> InputError:
    remedy = "Add it under `drivers`."
    if not os.path.exists(start / written):
        close = nearest(written, [relative(each.file, start) for each in loaded.drivers])
        remedy = f"Did you mean `{close}`?" if close else "There is no such file, either."
    return InputError(written, None, f"this is not a driver in {loaded.path.name}", remedy)
