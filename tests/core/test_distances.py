import numpy as np
import pytest
from scipy.spatial.distance import pdist

from coordinator.measures.distances import diameter, diameters


@pytest.mark.parametrize("size", [1, 2, 3, 8])
@pytest.mark.parametrize("shape", ["cloud", "sphere", "two clusters", "one point"])
def test_the_diameter_is_the_largest_of_all_distances(shape, size):
    for seed, count in enumerate([2, 65, 300, 1500]):
        points = np.random.default_rng(seed).normal(size=(count, size))
        points = {
            "cloud": points + 1e6,
            "sphere": points / np.linalg.norm(points, axis=1, keepdims=True),
            "two clusters": np.sign(points[:, :1]) + 1e-3 * points,
            "one point": 0 * points + 3,
        }[shape]
        assert diameter(points) == pytest.approx(pdist(points).max(), rel=1e-14)


@pytest.mark.parametrize("agents", [5, 100])
def test_agents_that_are_down_do_not_count(agents):
    outputs = np.random.default_rng(0).normal(size=(agents, 3, 2, 4))
    outputs[1], outputs[:, 2] = np.nan, np.nan
    found = diameters(outputs)
    assert found[1, 3] == pytest.approx(pdist(np.delete(outputs, 1, 0)[:, 1, :, 3]).max())
    assert np.isnan(found[2]).all()
