import itertools
import threading
import time

import pytest

from pytest_liss.budget import Budget
from pytest_liss.errors import ExhaustedError
from pytest_liss.synthesis.smt import Problem, all_of, any_of, negate


class Clocks:
    wall = cpu = 1000.0

    def spend(self, wall, cpu):
        self.wall += wall
        self.cpu += cpu


@pytest.fixture
def clocks(monkeypatch):
    clocks = Clocks()
    monkeypatch.setattr(time, "monotonic", lambda: clocks.wall)
    monkeypatch.setattr(time, "process_time", lambda: clocks.cpu)
    return clocks


def test_only_cpu_time_is_counted(clocks):
    budget = Budget(10)
    clocks.spend(wall=200, cpu=9)
    budget.tick()
    assert budget.remaining() == 1
    clocks.spend(wall=1, cpu=1)
    with pytest.raises(ExhaustedError, match="Time ran out after 10 s"):
        budget.tick()


def test_the_wall_clock_stops_a_check_that_hardly_runs(clocks):
    budget = Budget(60)
    clocks.spend(wall=1800, cpu=2)
    with pytest.raises(ExhaustedError, match=r"1800 s passed.* only 2\.0 s of CPU") as raised:
        budget.tick()
    assert raised.value.spent


def test_a_library_call_is_interrupted_when_the_budget_ends(clocks):
    interrupted = threading.Event()
    with pytest.raises(ExhaustedError, match="Time ran out"), Budget(10).watching(interrupted.set):
        clocks.spend(wall=10, cpu=10)
        interrupted.wait(60)
    assert interrupted.is_set()


def test_a_library_call_is_left_to_finish_on_a_busy_machine(clocks):
    interrupted = threading.Event()
    with Budget(10).watching(interrupted.set):
        clocks.spend(wall=100, cpu=5)
        assert not interrupted.wait(0.12)


@pytest.mark.parametrize("question", [Problem.satisfiable, Problem.optimum])
def test_z3_is_stopped_by_the_budget(question):
    problem = Problem(Budget(0.1))
    seats = [[problem.boolean(f"p{pigeon}h{hole}") for hole in range(14)] for pigeon in range(15)]
    for pigeon in seats:
        problem.require(any_of(pigeon))
    for hole in zip(*seats, strict=True):
        for pair in itertools.combinations(hole, 2):
            problem.require(negate(all_of(pair)))
    with pytest.raises(ExhaustedError, match="Time ran out"):
        question(problem)
    assert question(Problem(Budget()))
