"""The fastest loader that PyYAML can offer here."""

from __future__ import annotations

from typing import Any

import yaml


def _choose() -> Any:
    # If PyYAML was imported afresh, as pytester does, libyaml still makes the old copy's classes.
    fast = getattr(yaml, "CSafeLoader", None)
    return fast if fast and isinstance(next(yaml.parse("", fast)), yaml.Event) else yaml.SafeLoader


LOADER = _choose()
