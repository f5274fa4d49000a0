"""What `open` allocates and keeps in the file is out of reach of that file's other operations.

A file gets its descriptor only when `open` has returned, and is released when the last operation
on it has. So these two meet only the operations on other files, which have objects of their own.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses, Origin
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    handles = [one for one in accesses.to if one.target in catalogue.handles]
    stores = [one for one in handles if one.verb != "read"]
    edges = {task for task in draft.tasks.all if task.entry.role.phase in ("open", "close")}
    edges |= {accesses.task[one] for one in stores if not accesses.task[one].entry.role.family.name}
    accesses.separate([one for one in handles if accesses.task[one] in edges], handles)
    kept = {origin for one in stores for origin in origins.stored(one)}
    if not kept or not all(map(origins.is_allocation, kept)):
        return
    reads = {(one.frame, one.node) for one in handles}

    def is_the_files(origin: Origin) -> bool:
        frame, value = origin
        return origin in kept or (isinstance(value, ir.Load) and (frame, value.access) in reads)

    if all(accesses.task[one] in edges for one in stores):
        own = [one for one in accesses.to if accesses.all_to(one, is_the_files)]
        accesses.separate([one for one in own if accesses.task[one] in edges], own)
