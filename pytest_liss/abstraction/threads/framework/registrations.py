"""The calls that register a callback, where its family names none that the driver makes.

They are among the calls that are given the function, its table, or a struct that holds the table:

    priv->nb.notifier_call = foo_event;         register_foo_notifier(&priv->nb);
    static struct bar bar = { .ops = &ops };    bar_add(&bar);

Those whose names speak of registering count. If there are none, any call that nothing is known of
does, provided that it is given the function or the table itself.
"""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.framework.handovers import References, Site, arguments
from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles import Api

_DEEPEST = 3  # structs between the function and the call


class Registration(NamedTuple):
    starts: frozenset[Node]
    stops: frozenset[Node]


def find(sites: list[Site], references: References, catalogue: Catalogue, api: Api) -> Registration:
    """`sites` are those of one function."""
    named, unknown, stops = set(), set(), set()
    for depth in range(_DEEPEST + 1):
        for site in sites:
            if not (site.callee and site.within) or site.callee in catalogue.immediate:
                continue
            if site.callee in catalogue.unregisters:
                stops.add(site.node)
            elif site.callee in catalogue.registers:
                named.add(site.node)
            elif site.callee not in catalogue.prepares and api.get(site.callee) is None:
                unknown.update([site.node] * (depth == 0 or (depth == 1 and _is_address(site))))
        tables = dict.fromkeys(table for site in sites for table in site.tables)
        sites = [site for table in tables for site in references.sites_of(table)]
    return Registration(frozenset(named or unknown), frozenset(stops))


def _is_address(site: Site) -> bool:
    """A pointer to a framework's object is passed to all its calls, and `&table` to few."""
    return getattr(arguments(site.node)[site.position], "op", "") == "&"
