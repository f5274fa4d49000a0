"""Why entry points are, or are not, taken to be concurrent, in words for `liss show`."""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.abstraction.threads.plan import Plan

_RUNS = {
    "twice": "can overlap with itself",
    "single": "never overlaps with itself",
    "unknown": "its callers may serialise it in ways that the profile does not know",
}


def explain(plan: Plan) -> list[str]:
    callbacks, lifetimes = plan.entries, plan.lifetimes
    alike: defaultdict[str, list[str]] = defaultdict(list)
    setups = [name for name, callback in callbacks.items() if callback.role.phase in SETUP]
    for name, callback in callbacks.items():
        role, group = callback.role, lifetimes.groups[name]
        facts = [_RUNS[role.runs]]
        if callback.instances > 1 and role.runs != "twice":
            facts = [_RUNS["twice"], *facts[: role.runs == "unknown"]]
        if callback.holds:
            facts.append(f"runs under {' and '.join(callback.holds)}")
        if role.shares:
            facts.append(f"never overlaps with a holder of {' or '.join(role.shares)}")
        for starter, call in group.starters.items():
            if group.flag(starter) in callback.awaits:
                facts.append(f"can run once {starter} has called {call}()")
        if waited := [setup for setup in setups if setup not in group.starters and setup != name]:
            facts += [] if name in setups else [f"runs after {' and '.join(waited)}"]
        facts += [f"stops when {who} calls {call}()" for who, call in group.stoppers.items()]
        source = f", see {role.family.source}" if role.family.source else ""
        family = f" ({role.family.name}{source})" if role.family.name else ""
        family += f" (learned from {role.shown_by})" if role.shown_by else ""
        alike[f"{family}: {'; '.join(facts)}."].append(name)
    lines = ["Any two entry points are taken to be concurrent, except as follows."]
    return lines + [", ".join(names) + facts for facts, names in alike.items()]
