"""Paths, pipes and plug-ins behave as a Python user expects, inline and on processes."""

import datetime
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from cases import COMMAND, assert_identical, attack, five, run, write

import trustsync

pytestmark = pytest.mark.slow

SHORT = five(duration=0.5)
HELPED = """
import helper
from trustsync import Signal

class Helped(Signal):
    def setup(self, day):
        self.size_of_day = len(day)

    def value(self, t, state):
        return helper.LEVEL + self.size_of_day
"""


def python(script, name="script.py"):
    Path(name).write_text(script)
    return subprocess.run([sys.executable, name], capture_output=True, text=True, timeout=100)


def test_results_give_their_data_or_an_error_wherever_the_process_has_moved(monkeypatch):
    first, second, sweep = (
        run(SHORT, out="a"),
        run(SHORT, out="b"),
        trustsync.sweep(SHORT, seeds=1, report=False),
    )
    sweep = trustsync.open_sweep("sweeps/latest")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert np.abs(first.x).max() < 10 and first.export("a.npz").exists() and sweep.scenario(0)
    for gone in (second, sweep):
        shutil.rmtree(gone.path)
    asked = (lambda: second.x, second.frame, lambda: second.events, lambda: second.export("b.csv"))
    for ask in (*asked, lambda: sweep.table):
        with pytest.raises(trustsync.ScenarioError, match=r"missing|gone"):
            ask()
    max((first.path / "truth/states").iterdir()).unlink()
    with pytest.raises(trustsync.ScenarioError, match="is missing"):
        trustsync.open_run(first.path)


def test_names_with_a_colon_or_a_tilde_are_local(monkeypatch):
    monkeypatch.setenv("HOME", str(home := Path("home").absolute()))
    assert run(SHORT, out="run-12:30").frame().shape[0] == 5 * 51
    assert run(SHORT, out="~/r").path == home / "r" == trustsync.open_run("~/r").path
    assert trustsync.open_run("~/r").export("~/r.csv") == home / "r.csv"
    assert trustsync.load("~/r/scenario.toml").steps == 51 and not Path("~").exists()


def test_latest_may_be_a_file_and_a_folder_repeats_its_run():
    first = run(write(Path("mine.toml"), SHORT))
    Path("runs/latest").unlink()
    Path("runs/latest").write_text(first.path.name)
    assert trustsync.load("runs/latest/scenario.toml").steps == 51
    assert_identical(first, again := run("runs/latest"))
    assert again.summary["name"] == "mine"


def test_a_run_outlasts_the_reader_of_its_output():
    command = [*COMMAND, "run", write(Path("s.toml"), SHORT), "--no-report", "--out", "run"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as job:
        job.stdout.close()
    assert job.returncode == 0 and trustsync.open_run("run").status == "finished"


def test_a_script_that_is_its_own_plug_in_needs_a_guard():
    done = python(f"""
import os, trustsync
os.environ["DEPTH"] = os.environ.get("DEPTH", "") + "."
assert len(os.environ["DEPTH"]) < 3
class Mine(trustsync.Defence): pass
trustsync.run({SHORT}, {{"defence.kind": __file__ + ":Mine"}}, allow_code=True)
""")
    assert 'if __name__ == "__main__"' in done.stderr and not Path("runs").exists()


def test_a_file_that_hides_one_of_the_packages_is_named():
    Path("transport.py").touch()
    assert "transport.py hides trustsync's own package" in python("import trustsync").stderr


def test_a_plug_in_with_a_helper_and_a_date_is_the_same_everywhere():
    (folder := Path("plug")).mkdir()
    (folder / "helped.py").write_text(HELPED)
    (folder / "helper.py").write_text("LEVEL = 3")
    signal = {"kind": "plug/helped.py:Helped", "params": {"day": datetime.date(2020, 1, 2)}}
    path = write(Path("s.toml"), SHORT | {"attack": [attack(start=0, signal=signal)]})
    inline, on_processes = (run(path, inline=each, allow_code=True) for each in (True, False))
    assert_identical(inline, on_processes)
    assert inline.array("injected")[0, 4, 0] == pytest.approx(13)
    assert (inline.path / "files/helper.py").exists()
    table = trustsync.sweep(path, seeds=1, report=False, allow_code=True).table
    assert table["error"][0] == pytest.approx(inline.summary["error"])


def test_a_class_without_a_file_runs_inline_and_in_sweeps():
    level = 0.0

    class Deaf(trustsync.Defence):
        def setup(self):
            self.trust[...] = level

    with pytest.warns(UserWarning, match="so the run is inline"):
        result = run(SHORT | {"defence": {"kind": Deaf}}, inline=False)
    table = trustsync.compare(SHORT, [Deaf, "wmsr"], seeds=np.int64(2), report=False).table
    assert not result.array("u").any()
    assert table["spread"][0] == pytest.approx(result.summary["spread"])


def test_networkx_nodes_and_numpy_values_are_accepted():
    scenario = five(graph=nx.grid_2d_graph(2, 2), seed=np.int64(3), duration=np.float32(1))
    scenario["attack"] = [attack((0, 1)), attack([(0, 0), (1, 0)], on="link")]
    loaded = trustsync.load(scenario, {"initial.states": {(1, 1): np.zeros(2)}})
    assert [each.agent or each.link for each in loaded.settings.attack] == ["0_1", ["0_0", "1_0"]]
    assert trustsync.load(five(graph={"edges": np.array([[1, 2, 0.5]])})).agents == (1, 2)
    with pytest.raises(trustsync.ScenarioError, match=r"defence\.params: expected numbers"):
        trustsync.load(five(defence={"params": {"odd": {1, 2}}}))
