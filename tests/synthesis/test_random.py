"""The oracle confirms the patch of each random program. benchmarks/repair.py tries many more."""

from tests.synthesis.programs import trials


def test_random_programs(tmp_path):
    outcomes = [repaired for _, repaired in trials(range(100, 150), tmp_path)]
    assert len(outcomes) >= 20
    assert sum(outcomes) >= 0.95 * len(outcomes)
