"""A syntax tree and a profile to a `Program`.

Each function is lowered to a graph (`statements`, `ir`). Alias analysis (`pointers`) finds what
its pointers reach. Each thread's calls are inlined (`inlining`), and passes over all the threads
then name what they touch (`locations`) and model their loops and synchronisation. `model` runs it.
"""

from pytest_liss.abstraction.describing import describe
from pytest_liss.abstraction.model import Model, abstract
from pytest_liss.abstraction.surveying import Survey, survey

__all__ = ["Model", "Survey", "abstract", "describe", "survey"]
