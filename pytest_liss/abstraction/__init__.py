"""A syntax tree and a profile to a `Program`.

Read `model` first: it runs the parts in turn. `lowering` makes a graph of each function (`ir`),
`memory` finds what its pointers reach, `threads` says who may run when, `inlining` makes a graph of
each thread, and `passes` refine those graphs together.
"""

from pytest_liss.abstraction.describing import describe, describe_draft
from pytest_liss.abstraction.model import Model, abstract, draft_after
from pytest_liss.abstraction.passes.pipeline import STAGES
from pytest_liss.abstraction.surveying import Survey, survey

__all__ = [
    "STAGES",
    "Model",
    "Survey",
    "abstract",
    "describe",
    "describe_draft",
    "draft_after",
    "survey",
]
