"""Where a signal's time comes from: commented headers, dates, clocks and DataFrames."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import trustsync
from coordinator.errors import ScenarioError
from coordinator.files.series import read_series


@pytest.fixture
def samples(write):
    """The times and the first values of a file with this content."""

    def read(content, **keys):
        times, values, _ = read_series(write(content), **keys)
        return times.tolist(), values[:, 0].tolist()

    return read


@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";"])
@pytest.mark.parametrize("comments", ["# ", "#", "% ", "// "])
@pytest.mark.parametrize(
    "header",
    [
        "time_ms{}x",
        "time_ms x",
        "t/ms, x",
        "Time (ms){}Speed (m/s)",
        "Time (ms){}Vehicle speed",
        "timestamp [ms]{}w [rad s^-1]",
        "Time (ms)",
        "time in ms",
        "Run 7\nt{0}x\nms{0}m",
        "time_ms{}x\nfiltered twice",
        "column 1: time [ms]\ncolumn 2: x",
    ],
)
def test_a_commented_header_gives_the_unit(tmp_path, delimiter, comments, header):
    keys = {"delimiter": delimiter, "comments": comments, "header": header.format(delimiter)}
    np.savetxt(tmp_path / "a.txt", [[0, 5], [2000, 3]], **keys)
    times, values, _ = read_series(tmp_path / "a.txt")
    assert (times.tolist(), values.tolist()) == ([0, 2], [[5], [3]])


@pytest.mark.parametrize(
    "text",
    [
        "# x,time_ms\n5,0\n7,2000",
        "# x time_ms\n5 0\n7 2000",
        "#timestamp [ns],x\n0,5\n2000000000,7",
        "# time in ms\ntime,x\n0,5\n2000,7",
        "# time in ms\n0 5 1\n2000 7 1",
        "# Time series of a run, filtered\n0,5\n2,7",
        "# one hour test, cold\n0,5\n2,7",
        "# Integration time (ms): 100\ntime,x\n0,5\n2,7",
        "# Step time response\n0 5 1\n1 4 1\n2 7 1",
        "# t h d\n0 5 1\n2 7 1",
        ",1,2\n0.0,5,1\n2.0,7,1",
        "# 9,9\n0,5\n2,7",
        "time,lap time\n0,5\n2,7",
        "time,T\n0,5\n2,7",
        "run_time,lap_time\n0,5\n1,9\n2,7",
        "t,x,date\n0,5,2020-01-01 10:00\n2,7,2020-01-01 11:00",
        "date,seconds,x\n2020-01-01,0,5\n2020-01-01,2,7",
        "2020-01-01 10:00,run A\nt,x,y\n0,5,1\n2,7,1",
    ],
)
def test_the_time_is_found_among_other_words_and_columns(samples, text):
    times, values = samples(text)
    assert (times[0], times[-1], values[0], values[-1]) == (0, 2, 5, 7)


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,time_s,x\n0,0,5\n2000,2,7",
        "# pub_time(ms) sub_time(ms) x\n0 0 5\n1 2 7",
        "timestamp,time,x\n1700000000,0,5\n1700000002,2,7",
        "date,seconds,x\n2020-01-01 10:00:00,0,5\n2020-01-01 10:00:01,2,7",
        "id,when,x\n1,10:00:00,5\n2,10:00:02,7",
        "elapsed,hours,x\n1,0,5\n2,2,7",
        "# step time x\n0 0 5\n1 2 7",
    ],
)
def test_where_two_columns_could_be_the_time_it_asks(samples, text):
    with pytest.raises(ScenarioError, match="set time to one of"):
        samples(text)
    assert samples(text, time=2, columns=[3], time_unit="s") == ([0, 2], [5, 7])


@pytest.mark.parametrize(
    "text",
    [
        "date,seconds,x\n2020-01-01 10:00:00,0,5\n2020-01-01 10:00:01,2,7",
        "date,seconds,x\nMonday,0,5\nTuesday,2,7",
        "id,mode,seconds,x,note\nstart,on,0,5,a\n7,off,2,7,b",
        "id,seconds,x,y\n,0,5,\n7,2,7,1",
        "id,seconds,x,y\nA,0,5,\n7,2,7,1",
        "Logger,7\nmode,seconds,x\non,0,5\noff,2,7",
        "DATE,SECONDS,X\nMonday,0,5\nTuesday,2,7",
        "seconds,x,note\n0,5,\n2,7,",
        "# mode,seconds,x\non,0,5\noff,2,7",
        'note;seconds;x\n"a; b";0;5\nc;2;7',
    ],
)
def test_columns_that_are_not_chosen_may_hold_anything(samples, text):
    assert samples(text, time="seconds", columns=["x"]) == ([0, 2], [5, 7])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2020-01-01 10:00:00", "2020-01-01 10:00:01.5"),
        ("2020-12-31T23:59:59Z", "2021-01-01T00:00:00.500Z"),
        ("2020-03-29T01:59:59+01:00", "2020-03-29T03:00:00.5+02:00"),
        ("2020-01-02 23:59:59,000", "2020-01-03 00:00:00,500"),
        ("2020/01/01 10:00:00 UTC", "2020/01/01 10:00:01.5 UTC"),
        ("20200101T100000", "20200101T100001.5"),
        ("13.02.2020 23:59:59", "14.02.2020 00:00:00.5"),
        ("1/2/2020 12:59:59 PM", "1/2/2020 1:00:00.5 PM"),
        ("31-Jan-2020 23:59:59", "01-Feb-2020 00:00:00.5"),
        ("31/01/2020 23:59:59", "01/02/2020 00:00:00.5"),
        ("1/31/2020 23:59:59", "2/1/2020 00:00:00.5"),
        ("9:59:59", "10:00:00.5"),
        ("10:00:00,25", "10:00:01,75"),
        ("23:59:59", "00:00:00.5"),
        ("11:59:59 PM", "12:00:00.5 AM"),
        ("47:59:59", "48:00:00.5"),
        ("0 days 23:59:59", "1 days 00:00:00.500000"),
        ("-1 days +23:59:59", "0 days 00:00:00.5"),
        ("23:59:59", "1 day, 0:00:00.500000"),
        ("P0DT0H0M1S", "P0DT0H0M2.5S"),
    ],
)
@pytest.mark.parametrize("header", ["", "Time (UTC);x\n"])
def test_clock_times_are_seconds_from_the_first_row(samples, header, first, second):
    assert samples(f"{header}{first};5\n{second};7", shift=1) == ([1, 2.5], [5, 7])


def test_a_clock_may_pass_midnight_twice_and_a_date_beside_it_counts(samples):
    hours = np.array(samples("t,x\n20:00:00,1\n04:00:00,1\n20:00:00,1\n01:00:00,1")[0]) / 3600
    assert hours.tolist() == [0, 8, 24, 29]
    dated = "2020-01-01,10:00:00,5\n2020-01-03,11:00:00,7"
    for text in (f"date,time,x\n{dated}", dated.replace(",", " ")):
        assert samples(text) == ([0, 49 * 3600], [5, 7])
    assert samples("day,x\n1 Jan 2020,5.0\n2 Jan 2020,7.0") == ([0, 86400], [5, 7])


@pytest.mark.parametrize(
    ("first", "second", "time_format", "seconds"),
    [
        ("01/02/2020", "01/03/2020", "%m/%d/%Y", 86400),
        ("01/02/2020", "01/03/2020", "%d/%m/%Y", 29 * 86400),
        ("20/01/13", "20/01/14", "%y/%m/%d", 86400),
        ("23:59", "00:01", "%H:%M", 120),
        ("10:00.0", "10:01.5", "%M:%S.%f", 1.5),
    ],
)
def test_a_time_with_two_readings_needs_its_format(samples, first, second, time_format, seconds):
    text = f"time,x\n{first},5\n{second},7"
    with pytest.raises(ScenarioError, match="two ways; set time_format"):
        samples(text)
    assert samples(text, time_format=time_format) == ([0, seconds], [5, 7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n10:00:00,1\n10:61:00,2", "line 3: the time is infinite or unreadable"),
        ("t,x\n2020-01-01,1\nnow,2\n2020-01-03,3", "line 3: the time is"),
        ("t,x\n2020-02-30,1\n2020-03-01,2", "line 2: the time is"),
        ("t,x\n10:00:00,1\n10:00:01,2\n5,3", "line 4: the time is"),
        ("day,t,x\nMon,0,1\nTue,1,1\nTotal,1,2", "line 4: this is a row of totals"),
        ("t,x\n0,1\n10:00:01,2", "line 3, column 1"),
        ("t,x\n10:00:01,1\n10:00:00,2", "line 3: the time -1.0 comes before"),
        ("mode,time,x\non,0,1\noff,1,2", "'on' is not a number.*set time and columns"),
        ("mode,k,x\non,0,1\noff,1,2", "'on' is not a number.*set time"),
    ],
)
def test_refusals(samples, text, message):
    with pytest.raises(ScenarioError, match=message):
        samples(text)


def commanded(signal):
    keys = {"dynamics": {"A": [[0]], "B": [[1]]}, "graph": {"edges": [[1, 2]]}, "duration": 2.0}
    return trustsync.load(keys | {"command": [{"agent": 1, "signal": signal}]})


SECONDS = pd.to_timedelta([3, 4, 5], unit="s")
CLOCK = pd.Timestamp("2020-03-29 00:59:56", tz="UTC").tz_convert("Europe/Berlin") + SECONDS
VALUES = [5.0, 6.0, 7.0]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": VALUES}, SECONDS),
        pd.DataFrame({"x": VALUES}, CLOCK),
        pd.DataFrame({"when": CLOCK, "x": VALUES}),
        pd.DataFrame({"x": VALUES, "elapsed": SECONDS}, [4, 8, 9]),
        pd.DataFrame({"time_ms": [0, 1000, 2000], "x": VALUES}).set_index("time_ms"),
        pd.DataFrame([[0, 5], [1, 6], [2, 7]]),
        pd.DataFrame({("car", "speed"): VALUES}, SECONDS),
        pd.Series(VALUES, [0.0, 1.0, 2.0]),
    ],
)
def test_a_dataframe_is_a_signal(frame):
    scenarios = commanded(frame), commanded({"kind": "csv", "file": frame})
    for scenario in (*scenarios, scenarios[0].replace({"command.signal.file": frame})):
        times, values, _ = scenario.resources.table(scenario.settings.command[0].signal)
        assert (times.tolist(), values.tolist()) == ([0, 1, 2], [[5], [6], [7]])


def test_flags_in_a_dataframe_are_numbers():
    scenario = commanded(pd.DataFrame({"t": [0, 1, 2], "on": pd.array([True, None, False])}))
    values = scenario.resources.table(scenario.settings.command[0].signal).values
    np.testing.assert_array_equal(values, [[1], [np.nan], [0]])


def test_a_run_keeps_its_dataframe(tmp_path):
    scenario = commanded(pd.Series([2, 2], pd.to_timedelta([1, 2], unit="D")))
    run = trustsync.run(scenario, out=tmp_path / "run", inline=True, report=False)
    assert run.x[-1, 0, 0] - run.x[0, 0, 0] == pytest.approx(4)
    assert "2 samples from 0 to 86400 s" in trustsync.load(tmp_path / "run").readings[0]


@pytest.mark.parametrize("codes", ["dd/mm/yyyy", "%Q", "%H:%H", "%H%"])
def test_a_time_format_is_checked(codes):
    with pytest.raises(ScenarioError, match="time_format: expected codes"):
        commanded({"kind": "csv", "file": "a.csv", "time_format": codes})


def test_a_file_of_numbers_does_not_load_pandas(write):
    script = (
        "import pathlib, sys; from coordinator.scenario.resources import read_series; "
        "read_series(pathlib.Path(sys.argv[1])); print('pandas' in sys.modules)"
    )
    command = [sys.executable, "-c", script, write("t,x\n0,1\n1,2")]
    assert subprocess.check_output(command, text=True).strip() == "False"
