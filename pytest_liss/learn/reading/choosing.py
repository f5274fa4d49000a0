"""Which files are parsed, and what the others could still do to the facts.

Parsed are the public headers; each file that may call through a member of a public struct; each
that exports a function of a public header; the other files of such a folder, unless they are
drivers; the one or two files that call a function which goes through a public struct; and the
headers that all these include. The rest are only searched for names.
"""

from __future__ import annotations

import gc
import hashlib
import itertools
import posixpath
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from pytest_liss import __version__
from pytest_liss.graphs import closure
from pytest_liss.learn import seeds as seeding
from pytest_liss.learn import summary
from pytest_liss.learn.reading import macros
from pytest_liss.learn.reading.scanning import Glance, Tree, called_members, words
from pytest_liss.learn.reading.store import Store
from pytest_liss.learn.reading.summarising import Summariser
from pytest_liss.learn.seeds import Seeds
from pytest_liss.learn.summary import FUNCTION, Body, Summary

T = TypeVar("T")
Progress = Callable[[str, int, int], None]
_FEW_CALLERS = 2


class Reading(NamedTuple):
    summaries: dict[str, Summary]
    public: set[str]
    #: For each parsed file, itself and then the files that it includes in quotes, at any depth.
    includes: dict[str, list[str]]
    #: For each, the public structs of callbacks that it or one of those files names.
    tables: dict[str, set[str]]
    #: The functions and macros, each with its file, that unparsed code names and so may call.
    named_elsewhere: set[tuple[str, str]]
    #: The members of private structs, as `struct.member`, through which other files may call.
    called_elsewhere: list[str]


class Reader:
    def __init__(self, tree: Tree, seeds: Seeds, cache_: Path | None, progress: Progress) -> None:
        self._tree = tree
        self._seeds = seeds
        self._progress = progress
        self._store = Store(cache_, _version(seeds))
        self._summariser = Summariser(seeds)
        self._glances: dict[str, Glance] = {}
        self._public_macros: dict[str, macros.Macro] = {}
        #: The names last searched for, and their digest.
        self._sought: tuple[set[bytes], str] = set(), ""
        self._tags: dict[str, set[str]] = {}
        self._local_macros = cache(self._macros_of)

    def read(self) -> Reading:
        tree, glances = self._tree, self._glances
        for folder in self._counted("scanning folders", _by_folder(tree.files)):
            found = self._store.get(self._stamps(folder), dict, partial(self._glance, folder))
            glances |= found
        public = list(filter(tree.is_public, tree.files))
        defined = [macro for path in public for macro in macros.defined_in(self._text(path))]
        self._public_macros = macros.to_expand(defined, self._seeds, public=True)
        summaries = self._summarise("reading public headers", public)
        summaries |= self._summarise("reading", self._fresh(self._choose(summaries), summaries))
        namers = self._namers(summaries)
        few = (namers.get(name, ()) for name in self._calling_back(summaries))
        callers = (path for paths in few if len(paths) <= _FEW_CALLERS for path in paths)
        late = self._summarise("reading callers", self._fresh(callers, summaries))
        # Nothing was searched for the names in those, so any of them may be called.
        named = {(body.name, path) for path in late for body in self._offered(path, late[path])}
        summaries |= late
        named.update(self._named_elsewhere(summaries, namers))
        includes = {path: list(closure([path], self._includes)) for path in summaries}
        tables = {path: self._visible(each) for path, each in includes.items()}
        called = sorted({*self._called_elsewhere(summaries)})
        return Reading(summaries, set(public), includes, tables, named, called)

    def _fresh(self, paths: Iterable[str], summaries: dict[str, Summary]) -> list[str]:
        """Those of the files, and of what they include, that are yet to be read."""
        fresh = closure(paths, self._includes).keys() - summaries.keys()
        return [path for path in sorted(fresh) if self._glances[path].has_code]

    def _choose(self, public: dict[str, Summary]) -> set[str]:
        tree, glances = self._tree, self._glances
        if not self._seeds.exports.globs or tree.is_public("any.h"):
            return set(tree.files)
        declared = {root[5:] for each in public.values() for root in each.types if root[0] == "c"}
        exporting = {path for path in tree.files if not declared.isdisjoint(glances[path].exports)}
        exporting = {path for path in exporting if not tree.is_port(path)}
        calling = set(self._calling(public))
        cores = {posixpath.dirname(path) for path in calling & exporting}
        beside = (path for path in tree.files if posixpath.dirname(path) in cores)
        return {*exporting, *calling, *(path for path in beside if self._is_core(path))}

    def _is_core(self, path: str) -> bool:
        return path.endswith(".c") and not self._glances[path].is_driver

    def _calling(self, public: dict[str, Summary]) -> Iterator[str]:
        """The files in which a call may go through a public struct.

        The name before the member must be able to have that struct's type: either a public struct
        has such a member, or the file or one of its own headers names the struct.
        """
        types = {root: found for each in public.values() for root, found in each.types.items()}
        typedefs = {root: found.base for root, found in types.items() if root.startswith("type ")}
        owners: defaultdict[str, set[str]] = defaultdict(set)
        held: defaultdict[str, set[str]] = defaultdict(set)
        for struct, members in (item for each in public.values() for item in each.structs.items()):
            for member, declared in members.items():
                base = typedefs.get(declared.base, declared.base)
                if base == FUNCTION:
                    owners[member].add(struct[7:])
                else:
                    held[member].add(base[7:])
        for root, found in types.items():
            held[root[5:]].add(found.base[7:])
        tags = {tag.encode() for each in owners.values() for tag in each}
        tags |= {name.encode() for name, m in self._public_macros.items() if called_members(m.body)}
        named = self._tags
        with_code = (path for path, glance in self._glances.items() if glance.has_code)
        for folder in self._counted("choosing among folders", _by_folder(with_code)):
            named |= self._search(folder, tags)
        calling_macros = self._public_macros.keys()
        for path, glance in self._glances.items():
            visible = self._visible(closure([path], self._includes) if glance.member_calls else ())
            if not calling_macros.isdisjoint(named.get(path, ())) or any(
                not owners[member].isdisjoint(visible | held.get(before, set()))
                for member, before in glance.member_calls
                if member in owners
            ):
                yield path

    def _visible(self, paths: Iterable[str]) -> set[str]:
        return set().union(*(self._tags.get(path, ()) for path in paths))

    @cached_property
    def _included(self) -> set[str]:
        return {name for each in self._glances.values() for name in each.includes}

    def _offered(self, path: str, summary: Summary) -> list[Body]:
        """What another file can call."""
        whole = path.endswith(".h") or path in self._included
        return [body for body in summary.bodies if whole or body.linkage == "extern"]

    def _namers(self, summaries: dict[str, Summary]) -> dict[str, list[str]]:
        """For each function of the parsed files, the other files that name it."""
        offered = (self._offered(path, each) for path, each in summaries.items())
        names = {body.name.encode() for bodies in offered for body in bodies}
        others = [path for path in self._tree.files if path not in summaries]
        # A header that only declares a function does not call it.
        others = [path for path in others if path.endswith(".c") or self._has_calls(path)]
        found: defaultdict[str, list[str]] = defaultdict(list)
        for folder in self._counted("searching other folders", _by_folder(others)):
            for path, named in self._search(folder, names).items():
                for name in named:
                    found[name].append(path)
        return found

    def _calling_back(self, summaries: dict[str, Summary]) -> Iterator[str]:
        """The functions that call through a struct which is public, or has a public one's name."""
        public = (each for path, each in summaries.items() if self._tree.is_public(path))
        members = {name for each in public for struct in each.structs.values() for name in struct}
        for path, each in summaries.items():
            for body in self._offered(path, each) if not self._glances[path].is_driver else ():
                routes = (one for call in body.calls if call.pointer for one in call.pointer.routes)
                if any(route[-1] in members for route in routes):
                    yield body.name

    def _named_elsewhere(
        self, summaries: dict[str, Summary], namers: dict[str, list[str]]
    ) -> Iterator[tuple[str, str]]:
        unread: defaultdict[str, list[str]] = defaultdict(list)
        for path, each in summaries.items():
            for name in each.unread_names:
                unread[name].append(path)
        for path, each in summaries.items():
            for body in self._offered(path, each):
                others = (other for other in namers.get(body.name, ()) if other not in summaries)
                if any(
                    body.linkage == "extern" or self._may_include(other, path)
                    for other in itertools.chain(unread.get(body.name, ()), others)
                ):
                    yield body.name, path

    def _may_include(self, path: str, header: str) -> bool:
        """A build's options may lead to a header of the same subsystem, in quotes or not."""
        tree = self._tree
        if tree.is_public(header) or tree.is_port(header):
            return True
        is_near = path.split("/")[:-1][:2] == header.split("/")[:-1][:2]
        return is_near or header in closure([path], self._includes)

    def _called_elsewhere(self, summaries: dict[str, Summary]) -> Iterator[str]:
        for path, glance in self._glances.items():
            if glance.member_calls and path not in summaries:
                called = {member for member, _ in glance.member_calls}
                for header in closure([path], self._includes).keys() & summaries.keys():
                    structs = {} if self._tree.is_public(header) else summaries[header].structs
                    for root, members in structs.items():
                        yield from (f"{root[7:]}.{member}" for member in called & members.keys())

    def _has_calls(self, header: str) -> bool:
        data = self._tree.read(header)
        return self._glances[header].has_code and (b"inline" in data or b"\\\n" in data)

    def _search(self, paths: list[str], names: set[bytes]) -> dict[str, set[str]]:
        def search() -> dict[str, set[str]]:
            found = {path: self._tree.words(path) & names for path in paths}
            return {path: {name.decode() for name in each} for path, each in found.items() if each}

        if self._sought[0] is not names:
            self._sought = names, hashlib.sha256(b" ".join(sorted(names))).hexdigest()
        return self._store.get((self._stamps(paths), self._sought[1]), dict, search)

    def _summarise(self, what: str, paths: list[str]) -> dict[str, Summary]:
        return {path: self._summary(path) for path in self._counted(what, paths)}

    def _summary(self, path: str) -> Summary:
        data = self._tree.read(path)
        headers = [each for each in closure([path], self._includes) if each != path]
        table = dict(self._public_macros)
        for header in reversed(headers):
            table |= self._local_macros(header)
        define = macros.needed((word.decode() for word in words(data)), table)
        public = self._tree.is_public(path)
        key = hashlib.sha256(data).hexdigest(), define, public
        text = data.decode("latin-1")
        work = partial(self._summariser.summarise, self._tree.root / path, text, define, public)
        return self._store.get(key, Summary, work)

    def _macros_of(self, header: str) -> dict[str, macros.Macro]:
        if self._tree.is_public(header):
            return {}
        return macros.to_expand(macros.defined_in(self._text(header)), self._seeds, public=False)

    def _includes(self, path: str) -> list[str]:
        return [each for each in self._glances[path].includes if each in self._glances]

    def _glance(self, paths: list[str]) -> dict[str, Glance]:
        return {path: self._tree.glance(path) for path in paths}

    def _stamps(self, paths: list[str]) -> object:
        return [(path, self._tree.files[path]) for path in paths]

    def _text(self, path: str) -> str:
        return self._tree.read(path).decode("latin-1")

    def _counted(self, what: str, items: list[T]) -> Iterator[T]:
        for done, item in enumerate(items):
            self._progress(what, done, len(items))
            yield item
            gc.collect(0)  # A syntax tree has cycles, and `learn` has switched collecting off.


def _by_folder(paths: Iterable[str]) -> list[list[str]]:
    folders: defaultdict[str, list[str]] = defaultdict(list)
    for path in paths:
        folders[posixpath.dirname(path)].append(path)
    return list(folders.values())


def _version(seeds: Seeds) -> str:
    """A digest of the code that reads, and of what the profile tells it."""
    profile = seeds.profile
    code = [*Path(__file__).parent.glob("*.py"), Path(summary.__file__), Path(seeding.__file__)]
    digest = hashlib.sha256(repr((__version__, profile.learn, profile.api.exact)).encode())
    for path in (*sorted(code), *profile.prelude):
        digest.update(path.read_bytes())
    return digest.hexdigest()
