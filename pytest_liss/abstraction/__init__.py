"""A syntax tree and a profile to a `Program`.

Read `model` first: it runs the parts in turn. `lowering` makes a graph of each function (`ir`),
`memory` finds what its pointers reach, `threads` says who may run when, `inlining` makes a graph of
each thread, and `passes` refine those graphs together.
"""

from pytest_liss.abstraction.describing import describe
from pytest_liss.abstraction.model import Model, abstract
from pytest_liss.abstraction.surveying import Survey, survey

__all__ = ["Model", "Survey", "abstract", "describe", "survey"]
