"""What the holders of a driver's lock wait for, which must not come to need that lock.

The proof sees waits that may never end. It does not see one with a timeout, nor a call into a
framework that runs one of the driver's callbacks or waits for it.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.survey.calls import Conduct, call_name
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.functions import callee, own_nodes


class Holders:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.awaiting = functools.cache(self._awaiting)

    def _awaiting(self, lock: str, thread: int) -> str:
        """Why a holder of the lock may be waiting for the thread, or an empty text."""
        driver = self._driver
        for call in self._calls_under(lock):
            name = call_name(call)
            if matches(name, driver.idiom.calls.waits):
                stalls = _object(call) in self._signalled(thread)
            else:
                stalls = driver.callees.conduct(call) >= Conduct.UNKNOWN and (
                    matches(name, driver.idiom.calls.reenters)
                    or name.removeprefix("__").startswith(self._frameworks(thread))
                )
            if stalls:
                return (
                    f"`{lock}` is held around {name}() at line {call.coord.line}, which may wait "
                    f"for {driver.flow.entries[thread]}, so that cannot take it. Guard the data "
                    "with a lock that is not held there."
                )
        return ""

    def _calls_under(self, lock: str) -> Iterator[Node]:
        flow = self._driver.flow
        for statement, edges in flow.entering.items():
            if any(lock in flow.may[edge.source] for edge in edges):
                yield from filter(self._driver.callees.is_external, own_nodes(statement))

    def _signalled(self, thread: int) -> set[str]:
        """The queues and completions that it may wake."""
        driver = self._driver
        statements = driver.flow.threads[thread][1] & driver.flow.entering.keys()
        calls = (part for each in statements for part in own_nodes(each) if callee(part))
        return {
            _object(call) for call in calls if matches(call_name(call), driver.idiom.calls.wakes)
        }

    def _frameworks(self, thread: int) -> tuple[str, ...]:
        """How the calls start that belong with its table, or with what it was handed to."""
        handed = self._driver.entry(thread).registrations
        names = [callee(part) or "" for call in handed for part in walk(call)][:1]
        prefixes = [name.removeprefix("devm_").split("_")[0] for name in names if name]
        for member in self._driver.members(thread):
            words = member.partition(".")[0].split("_")
            prefixes.append("_".join(words[: 2 if len(words) > 2 else 1]))
        return tuple(f"{prefix}_" for prefix in prefixes)


def _object(call: Node) -> str:
    words = re.findall(r"\w+", call.args.exprs[0].coord.text) if call.args else []
    return str(words[-1]) if words else ""
