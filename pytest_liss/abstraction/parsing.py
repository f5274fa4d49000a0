"""Chooses a driver's profile, and parses its files as that profile needs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from pytest_liss import frontend, profiles
from pytest_liss.abstraction.lowering.vocabulary import Vocabulary
from pytest_liss.budget import Budget
from pytest_liss.frontend.unit import Unit
from pytest_liss.settings import Settings

_LISS_THREAD = re.compile(r"\bvoid\s+(thread\w*|\w*thread)\s*\(")


def read(
    settings: Settings,
    budget: Budget,
    overlay: Mapping[Path, str] | None,
    inputs: dict[str, str | None],
) -> tuple[Unit, Vocabulary]:
    paths = settings.files

    def parse(name: str) -> tuple[Unit, Vocabulary]:
        profile = profiles.load(name)
        inputs.update(profile.inputs)
        vocabulary = Vocabulary(profile, settings)
        unit = frontend.parse(
            paths,
            project=settings.project,
            flags={path: settings.flags(path) for path in paths},
            prelude=profile.prelude,
            keep=vocabulary.kept(),
            headers=profile.headers,
            assume_defined=profile.assume_defined,
            asked=dict.fromkeys(profile.numbers(), profile.constants.exact),
            budget=budget,
            overlay=overlay,
            inputs=inputs,
        )
        unit.is_whole = settings.module
        if profile.variants:
            suited = profile.suited((one.name for one in unit.includes), unit.mentions)
            vocabulary = Vocabulary(suited, settings)
        return unit, vocabulary

    if settings.profile:
        return parse(settings.profile)
    # The files' own #include lines mostly tell. Else those of their headers do, or their calls.
    told = profiles.detect(
        name for path in paths for name in frontend.included_names(path, overlay)
    )
    told = told or ("linux" if settings.module else None)
    unit, vocabulary = parse(told or "liss")
    found = profiles.detect(include.name for include in unit.includes) or told
    if found == "baremetal":  # a kernel's drivers include the chip's headers too
        kernel = profiles.detect_by_calls(_text(unit), loosely=False)
        found = kernel if kernel in ("zephyr", "esp-idf", "freertos") else found
    if not found:
        text = _text(unit)
        modelled = settings.threads or settings.api or _LISS_THREAD.search(text)
        found = profiles.detect_by_calls(text, loosely=not modelled)
        found = found or ("baremetal" if settings.handlers else "liss")
    return (unit, vocabulary) if found == vocabulary.profile.name else parse(found)


def _text(unit: Unit) -> str:
    return "\n".join(file.source.text for file in unit.files)
