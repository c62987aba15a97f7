import numpy as np
import pytest

from coordinator.errors import ScenarioError
from coordinator.files.series import read_series


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,-2\n0.5,1234.5,3",
        "t,x,y\n0,1.5,-2\n\n0.5,1234.5,3\n,,\n",
        "Run 7\n\ntime;x;y\ns;m;m\n0;1,5;−2\n0,5;1.234,5;3",
        'time (s),x,y\n0,1.5,-2\n0.5,"1,234.5",3',
        "# t x y\n0.0e+00 1.5 -2\n.5 1234.5 +3",
        "0\t1,5\t-2\n0,5\t1\xa0234,5\t3",
        ",t,x,y\n0,0,1.5,-2\n1,0.5,1234.5,3",
        "t,0,1\n0,1.5,-2\n0.5,1234.5,3",
    ],
)
def test_spellings(write, text):
    times, values = read_series(write(text))
    assert times.tolist() == [0, 0.5]
    assert values.tolist() == [[1.5, -2], [1234.5, 3]]


def test_explicit_nan_and_inf(write):
    _, values = read_series(write("0,NaN\n1,-Inf\n2,inf"))
    np.testing.assert_array_equal(values, [[np.nan], [-np.inf], [np.inf]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x", "no row so far starts with a time"),
        ("0\n1", "0 value columns"),
        ("0,1\n1,", "line 2, column 2: the cell is empty"),
        ("t,x,y\n0,,1\n1,,2", "line 2, column 2: the cell is empty"),
        ("0,1\n1,2,5", "line 2: 3 cells"),
        ("0,1\n0,2", "line 2: the time 0.0 does not come after 0.0"),
        ("0,1\ninf,2", "line 2: the time is inf"),
        ("t,x\n0s,5\n1,2", "line 2, column 1: '0s'"),
        ("t,x\nzero,5\n1,2", "line 2, column 1: 'zero'"),
        ("0,1\n#N/A,2", "line 2, column 1"),
        ("0;0,5\n1;1.500", "could be 1.5 or 1500"),
        ("time (ms),x\n0,1", "convert it to seconds"),
        ("x,time\n0,1", "move the time to the first column"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(ScenarioError, match=f"data.csv: .*{message}"):
        read_series(write(text))
