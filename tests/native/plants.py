"""Faults to plant in the abstraction. An oracle that misses one of them is too weak to trust."""

from unittest import mock

from pytest_liss.abstraction.identity.questions import Questions
from pytest_liss.abstraction.memory.contents import Memory
from pytest_liss.abstraction.passes.objects import several_locks

#: Each is a context manager, with words that are in the programs to which the fault matters most.
PLANTS = {
    "locks of one name are one lock": (
        "pthread_mutex_t *m = &b->lock",
        mock.patch.object(several_locks._Judge, "agree", return_value=True),
    ),
    "a loop of joins misses no thread": (
        "for (int i = 1;",
        mock.patch.object(Questions, "may_skip", return_value=False),
    ),
    "what a thread is given is not shared": (
        "struct blob *b = arg;",
        mock.patch.object(Memory, "reach", return_value=None),
    ),
}
