"""The locks that a patch can bring with it: where each is declared, and where initialised."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.synthesis.placement.homes import Home, Setup, by_value, home_in
from pytest_liss.synthesis.placement.lock_forms import Form, Lock
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import Kind, matches
from pytest_liss.synthesis.text.functions import Function, mentioned

# A lock's price is above that of any number of the driver's own, which cost 1 or 2 each.
_NEW = 100


@dataclass(eq=False)
class Declared(Lock):
    """A variable at file scope, or with `home` a member of that struct."""

    identifier: str = ""
    home: Home | None = None
    #: Where it is initialised, unless its definition does that.
    setup: Setup | None = None

    @property
    def initialisation(self) -> str:
        name = (self.setup.prefix if self.setup else "") + self.identifier
        return self.kind.initialise.replace("{lock}", self.kind.argument.replace("{name}", name))

    @functools.cached_property
    def too_early(self) -> dict[int, None]:
        flow = self.driver.flow
        entering = flow.entering.get(self.setup.statement, []) if self.setup else []
        return flow.leading_to(edge.source for edge in entering)

    def _form(self, function: Function) -> Form:
        if self.home is None:
            return super()._form(function)
        argument = self.kind.argument.replace("{name}", "{root}" + self.identifier)
        return self._through(function, self.kind, self.home.tag, argument)


class NewLocks:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._home = functools.cache(functools.partial(home_in, driver))
        self._made = functools.cache(self._make)
        self._builtin = functools.cache(self._find_builtin)
        self._user = functools.cache(self._unseen_user)

    def named(
        self, name: str, locations: Sequence[str], functions: Collection[Function]
    ) -> list[Lock]:
        """One for each way to do it. They cost more in the order in which the profile has them.

        Raises RefusalError if no new lock should guard these locations.
        """
        driver = self._driver
        for location in locations if driver.real_code else ():
            if user := self._user(location):
                raise RefusalError(
                    f"`{user.name}` uses `{location}` too, and would not take a new lock",
                    "List that file under `sources`.",
                )
        home = self._home_for(locations, functions) if driver.real_code else None
        places = filter(None, map(driver.marked.locations.get, locations))
        tags = [driver.objects.tag_in(place.struct) for place in places if place.kind == "field"]
        # One lock for all devices would be wrong beside data that each has for itself.
        own = [tag for tag in tags if driver.framework and not self._is_static(tag)]
        own = own if all(map(self._is_per_object, locations)) else []
        if own and not home:
            raise RefusalError(
                f"its lock belongs in `struct {own[0]}`, but no one place was found where each "
                "such object is made",
                "Add the member and its initialisation, and the next check will use it.",
            )
        return self._made(name, home, not own)

    def _is_static(self, tag: str) -> bool:
        return any(
            each in self._driver.objects.globals.values() for each in by_value(self._driver, tag)
        )

    def _is_per_object(self, location: str) -> bool:
        place = self._driver.marked.locations.get(location)
        return place is not None and place.kind != "variable"

    def _home_for(self, locations: Sequence[str], functions: Collection[Function]) -> Home | None:
        """The struct that holds all the data, or else the device's, which all its users have."""
        objects = self._driver.objects
        tags = set(map(self._holder, locations))
        if len(tags) == 1 and min(tags):
            return self._home(min(tags))
        if not (self._driver.framework and all(map(self._is_per_object, locations))):
            return None
        entries = self._driver.model.plan.entries
        for tag in objects.structs:
            home = self._home(tag) if all(objects.roots(f, tag) for f in functions) else None
            entry = entries.get(home.setup.function.name) if home and home.setup else None
            if entry and entry.phase in SETUP:
                return home
        return None

    def _holder(self, location: str) -> str:
        objects, place = self._driver.objects, self._driver.marked.locations.get(location)
        if place and place.kind == "variable" and place.field:
            return objects.struct_of(objects.globals.get(location.partition(".")[0]))[0]
        return objects.tag_in(place.struct) if place and place.kind == "field" else ""

    def _unseen_user(self, location: str) -> Path | None:
        driver, struct = self._driver, self._driver.objects.structs.get(self._holder(location))
        word = (re.findall(r"\w+", location) or [""])[-1]
        variable = driver.objects.globals.get(location)
        if variable is not None and "static" not in variable.storage and driver.framework:
            return driver.neighbours.using_variable(word)
        if variable is not None:
            items = (item for file in driver.marked.unit.files for item in file.items)
            shared = any(getattr(i, "name", "") == word and "extern" in i.storage for i in items)
            return driver.neighbours.using_variable(word) if shared else None
        return driver.neighbours.using_member(word, struct.coord.source) if struct else None

    def _make(self, name: str, home: Home | None, at_file_scope: bool) -> list[Lock]:
        driver = self._driver
        found: list[Lock] = []
        for number, kind in enumerate(driver.idiom.kinds.values()):
            price = _NEW + number
            if kind.builtin:
                usual = any(kind.builtin in driver.guards[each] for each in driver.racing)
                found.append(self._builtin(kind.name, price - _NEW // 2 * usual))
            settable = home and (kind.initialise if home.setup else kind.initialiser)
            if home and kind.type and settable and not _is_bare(kind):
                member = f"struct {home.tag}.{name}"
                found.append(Declared(driver, member, kind, price, name, home, home.setup))
            start = _start(driver) if _is_bare(kind) else None
            if at_file_scope and kind.declare and (start or not _is_bare(kind)):
                found.append(Declared(driver, name, kind, price + _NEW // 2, name, None, start))
        return [lock for lock in found if not lock.started_early()]

    def _find_builtin(self, kind_name: str, price: int) -> Lock:
        driver, kind = self._driver, self._driver.idiom.kinds[kind_name]
        used = kind.builtin in driver.uses
        lock = Existing.of(driver, kind.builtin) if used else Lock(driver, kind.builtin, kind)
        return replace(lock, price=price)


def _is_bare(kind: Kind) -> bool:
    """Its definition does not initialise it."""
    return bool(kind.initialise) and kind.declare.endswith(f"{kind.type} {{name}};")


def _start(driver: Driver) -> Setup | None:
    """The statement before which no thread exists, if one function starts them all."""
    starts = driver.idiom.calls.starts
    starters = [f for f in driver.outline.functions if any(matches(n, starts) for n in f.names)]
    if len(starters) != 1 or not driver.editable(function := starters[0]):
        return None
    if sum(function.name in other.names for other in driver.outline.functions) > 1:
        return None
    items = function.node.body.block_items
    first = next(item for item in items if any(matches(n, starts) for n in mentioned(item)))
    return Setup(function, first) if first.coord.opens else None
