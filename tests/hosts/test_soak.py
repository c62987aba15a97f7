import pytest

from benchmarks.soak import soak

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [1, 7, 8])
def test_a_few_runs_of_the_soak(tmp_path, seed):
    outcomes = "finished", "finished, rejoined", "failed", "interrupted"
    assert soak(seed, tmp_path)[3] in outcomes
