"""The same scenario and seed give the numbers that release 1 gave."""

import numpy as np
import pytest
from product.release_cases import CASES, FIXTURES, numbers

pytestmark = pytest.mark.filterwarnings("ignore:control")


@pytest.mark.parametrize("case", CASES)
def test_the_numbers_are_release_1s(case):
    with np.load(FIXTURES / "numbers.npz") as recorded:
        expected = recorded[case]
    for name, values in sorted(numbers(case, "run").items()):
        wanted, expected = np.split(expected, [values.size])
        np.testing.assert_allclose(values.ravel(), wanted, rtol=1e-9, atol=1e-9, err_msg=name)
    assert not len(expected)
