"""What a call means, once the user's `api` and `interfaces` are laid over the profile's."""

from __future__ import annotations

from fnmatch import fnmatchcase

from pycparser import c_ast

from pytest_liss.errors import InputError
from pytest_liss.frontend import walk
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Api, Profile, meaning
from pytest_liss.profiles.facts import CallFacts
from pytest_liss.profiles.meaning import Meaning
from pytest_liss.settings import Settings

_PRIMITIVE = (
    meaning.LOCKING
    | meaning.UNLOCKING
    | meaning.SIGNALLING
    | meaning.MASKING
    | {"yield", "until", "spawn", "timer", "start", "semaphore"}
)


class Vocabulary:
    def __init__(self, profile: Profile, settings: Settings) -> None:
        self.profile = profile
        for name, text in settings.api.items():
            try:
                meaning.parse(text)
            except ValueError as error:
                line, cause = settings.lines.get("api"), f"under `api`, for `{name}`: {error}"
                raise InputError(settings.config, line, cause, "Correct it.") from None
        self._own = Api(settings.api)
        self._texts = {*settings.api.values(), *profile.api.exact.values()}
        self._interfaces = Api(
            {glob: name for name, globs in settings.interfaces.items() for glob in globs}
        )
        calls = profile.framework.get("immediate")  # the framework's catalogue reports a bad one
        self._immediate = Api({str(one): "call" for one in calls} if type(calls) is list else {})
        self.unknown = meaning.parse(profile.unknown_calls)

    def kept(self) -> frozenset[str]:
        """The names that carry a meaning which expanding them as macros would lose."""
        exact = self.profile.api.exact
        texts = {text for text in set(exact.values()) if _is_primitive(meaning.parse(text))}
        names = [*self._own.exact, *(name for name in exact if exact[name] in texts)]
        # A macro that registers a callback, or that opens a block, is known by its name too.
        sites = [site for row in self.profile.callbacks for site in (*row.sites, *row.starts)]
        names += [site.partition("(")[0] for site in sites if not site.endswith("()")]
        names += [name.partition("(")[0] for name in self.profile.guards.exact if name.isupper()]
        return frozenset(name.rstrip(":=") for name in [*names, *self.profile.handlers])

    def registers(self, name: str) -> bool:
        """Whether the profile says what becomes of a function that the call is given."""
        sites = (site for row in self.profile.callbacks for site in row.sites)
        return any(fnmatchcase(name, site.partition("(")[0]) for site in sites if "($" in site)

    def calls_at_once(self, name: str) -> bool:
        """Whether the call runs a function that it is given before it returns."""
        facts = self.profile.facts.call(name)
        return self._immediate.get(name) is not None or bool(facts and facts.calls - facts.keeps)

    def endings(self, unit: Unit) -> set[str]:
        """Which of `meaning.ENDINGS` the files' calls mean."""
        texts = {text for text in self._texts if any(one in text for one in meaning.ENDINGS)}
        exact = {**self.profile.api.exact, **self._own.exact} if texts else {}
        names = [name for name in exact if exact[name] in texts]
        items = [item for file in unit.files for item in file.items] if names else []
        used = {one.name for item in items for one in walk(item) if isinstance(one, c_ast.ID)}
        return {
            v for name in names if name in used for v in meaning.verbs(meaning.parse(exact[name]))
        }

    def has_results(self) -> bool:
        """Whether locals are tracked. In the paper's language every branch goes both ways."""
        return self.profile.real_code or any("=" in one or "try" in one for one in self._texts)

    def meaning(self, name: str, *, defined: bool = False, static: bool = False) -> Meaning | None:
        """None for a function that is to be inlined, or that nothing is known of."""
        if own := self._own.meaning(name):
            return own
        found = self.profile.api.meaning(name)
        if defined:
            # A vendor's header defines its masks as static functions, in assembly.
            masks = found and not meaning.MASKING.isdisjoint(meaning.verbs(found))
            masks = masks or name in self.profile.replaced
            stands = found and (masks or not static) and name in self.profile.api.exact
            return found if found and stands and self._overrides_body(found) else None
        if (interface := self._interfaces.get(name)) and not (found and _is_primitive(found)):
            return (meaning.Outcome((meaning.Effect("interface", (interface,)),)),)
        defers = not found or meaning.verbs(found) == {meaning.LEARNED}
        return (self._learned(name) if defers else None) or found

    def facts(self, name: str) -> CallFacts | None:
        """Those of a call that no row is for."""
        rows = (self._own, self._interfaces, self.profile.api)
        return None if any(one.get(name) for one in rows) else self.profile.facts.call(name)

    def is_primitive(self, name: str) -> bool:
        """Whether a name that nothing declares is the platform's function, and no variable."""
        text = self.profile.api.exact.get(name)
        return bool(text and "_" in name and _is_primitive(meaning.parse(text)))

    def _learned(self, name: str) -> Meaning | None:
        """The facts say what it does to its arguments. The rest is as for any unknown call."""
        if (facts := self.profile.facts.call(name)) is None:
            return None
        rest = self.unknown[0].effects if self.facts(name) else ()
        effects = (meaning.Effect(meaning.LEARNED, ()), *rest)
        if facts.fails != "number":
            return (meaning.Outcome(effects),)
        failure = meaning.Outcome((), meaning.Returned("negative"))
        return meaning.Outcome(effects, meaning.Returned("0")), failure

    def _overrides_body(self, found: Meaning) -> bool:
        """A program may well have a `wait` or a `poll` of its own, which is no mere sleep."""
        return _is_primitive(found) and not (
            self.profile.real_code and _PRIMITIVE & meaning.verbs(found) == {"yield"}
        )


def _is_primitive(found: Meaning) -> bool:
    return not _PRIMITIVE.isdisjoint(meaning.verbs(found))
