"""Which deleted file a new one used to be.

Git sees a rename only once both names are in the index, and loses it when many lines change a
little, as they do when a driver's prefix is renamed along with its file.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

_TOKEN = re.compile(rb"\w+|\S")


def origins(added: Mapping[str, bytes], gone: Mapping[str, bytes]) -> dict[str, str]:
    """Two files are one if half of the smaller is in the other. The most alike are paired first."""
    before = {path: _phrases(data) for path, data in gone.items()}
    scored = []
    for new, data in added.items():
        ours = _phrases(data)
        for old, theirs in before.items():
            common = len(ours & theirs)
            same_kind = os.path.splitext(new)[1] == os.path.splitext(old)[1]
            if same_kind and common and 2 * common >= min(len(ours), len(theirs)):
                other_name = os.path.basename(new) != os.path.basename(old)
                scored.append((-common / len(ours | theirs), other_name, new, old))
    found: dict[str, str] = {}
    for *_, new, old in sorted(scored):
        if new not in found and old not in found.values():
            found[new] = old
    return found


def _phrases(data: bytes) -> set[tuple[bytes, ...]]:
    """Each run of three tokens."""
    tokens = _TOKEN.findall(data)
    return set(zip(tokens, tokens[1:], tokens[2:], strict=False))
