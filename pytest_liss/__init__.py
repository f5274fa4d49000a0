"""Prove C drivers preemption-safe, or show the interleaving that is not.

The names in `__all__` are the public ones. Every pytest run imports this file, so they load late.
"""

__version__ = "0.1.0"
__all__ = ["Finding", "InputError", "Result", "TraceStep", "check_file"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pytest_liss.api import Finding, InputError, Result, TraceStep, check_file


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pytest_liss import api

    return getattr(api, name)
