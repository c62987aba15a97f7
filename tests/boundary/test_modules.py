"""What is stored is what ran, and nothing of a plug-in outlives its run."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from boundary.parts import plugin
from cases import assert_identical, five, run, slow

import trustsync

FORMS = {
    "a module": ("import tuning", "tuning.LEVEL", "tuning.py"),
    "a name": ("from tuning import LEVEL", "LEVEL", "tuning.py"),
    "in a method": ("", "__import__('tuning').LEVEL", "tuning.py"),
    "by importlib": ("import importlib", "importlib.import_module('tuning').LEVEL", "tuning.py"),
    "a bare folder": ("import lib.deep.tuning as tuning", "tuning.LEVEL", "lib/deep/tuning.py"),
    "a package": ("from kit import *", "tuning.LEVEL", "kit/tuning.py"),
}


def write(folder, level, form="a module"):
    """A command whose value comes from a helper. Every folder has the same plug-in file."""
    statement, value, helper = FORMS[form]
    Path(folder, helper).parent.mkdir(parents=True, exist_ok=True)
    Path(folder, helper).write_text(f"LEVEL = {level}\n")
    if form == "a package":
        Path(folder, "kit/__init__.py").write_text("from . import tuning\n")
    return plugin("command", f"result = {value}", top=statement, file=f"{folder}/d.py")


def commanded(result):
    return result.array("u")[-1, 0, 0]


@pytest.mark.parametrize("form", FORMS)
def test_an_edited_helper_runs_and_is_stored(form):
    scenario, path = trustsync.load(write("a", 1, form)), [*sys.path]
    assert commanded(run(scenario, allow_code=True)) == 1
    write("a", 2, form)
    second = run(scenario, allow_code=True)
    write("a", 3, form)
    assert commanded(second) == commanded(run(second.path, allow_code=True)) == 2
    assert sys.path == path and not second.summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_helpers_reach_processes(form):
    assert commanded(run(write("a", 4, form), allow_code=True, inline=False)) == 4


def test_each_point_of_a_sweep_has_its_own_helper():
    first, second = write("a", 1), write("b", 2)
    grid = {"command.0.signal.kind": ["a/d.py:Mine", "b/d.py:Mine"]}
    table = trustsync.sweep(first, grid, seeds=1, jobs=1, allow_code=True, report=False).table
    alone = [run(each, allow_code=True).summary["spread"] for each in (first, second)]
    assert table["spread"].tolist() == pytest.approx(alone) and alone[0] != alone[1]


def test_a_module_of_the_same_name_in_the_users_program_is_neither_used_nor_replaced(monkeypatch):
    Path("tuning.py").write_text("LEVEL = 9\n")
    monkeypatch.syspath_prepend(".")
    monkeypatch.setitem(sys.modules, "tuning", own := importlib.import_module("tuning"))
    assert commanded(run(write("a", 1), allow_code=True)) == 1
    assert sys.modules.pop("tuning") is own


def test_an_edit_during_a_run_changes_neither_its_twin_nor_its_folder():
    scenario = write("a", 1, "in a method")
    editing = "open('a/tuning.py', 'w').write('LEVEL = 5'); result = 0"
    scenario["attack"] = plugin("attack", editing)["attack"]
    result = run(scenario, allow_code=True)
    assert (commanded(result), result.summary["error"]) == (1, 0)
    assert (result.path / "files/tuning.py").read_text() == "LEVEL = 1\n"


def test_a_file_from_a_path_of_its_own_is_imported_again_with_a_warning(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("far").mkdir()
    top = f"sys.path.append({str(Path('far').resolve())!r}); import far_away"
    for level in (1, 2):
        Path("far/far_away.py").write_text(f"LEVEL = {level}\n")
        with pytest.warns(UserWarning, match=r"far_away\.py, which is not stored"):
            result = run(plugin("command", "result = far_away.LEVEL", top=top), allow_code=True)
        assert commanded(result) == level


@pytest.mark.parametrize("inline", [True, slow(False)])
@pytest.mark.parametrize(
    ("top", "members", "line", "name"),
    [
        ("CALLS = []", "", "CALLS.append(1); result = len(CALLS)", "CALLS in mine.py"),
        (
            "",
            "calls = np.zeros(1)",
            "self.calls += 1; result = self.calls",
            "Mine.calls in mine.py",
        ),
    ],
)
def test_each_run_and_twin_begins_afresh_and_warns_of_shared_state(
    top, members, line, name, inline
):
    scenario = plugin("command", line, top=top, members=members)
    scenario["attack"] = [
        {"on": "actuator", "agent": 5, "signal": {"kind": "constant", "value": 0}}
    ]
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"changes {name}, a state that outlives"):
            result = run(scenario, allow_code=True, inline=inline)
        assert (commanded(result), result.summary["error"]) == (31, 0)


def test_a_class_that_differs_from_its_file_earns_a_warning(monkeypatch):
    scenario = plugin("command", "result = self.level", members="level = 1", file="given.py")
    monkeypatch.syspath_prepend(".")
    kind = importlib.import_module("given").Mine
    try:
        changes = {"command.0.signal.kind": kind}
        assert not run(scenario, changes, allow_code=True).summary["warnings"]
        kind.level = 0.25
        with pytest.warns(UserWarning, match=r"given\.Mine\.level is not as .*given\.py has it"):
            assert commanded(run(scenario, changes, allow_code=True)) == 1
        with pytest.warns(UserWarning, match="is not as"):
            trustsync.sweep(
                trustsync.load(scenario, changes), seeds=1, jobs=1, allow_code=True, report=False
            )
        assert commanded(run(scenario, {"command.0.signal.kind": type("Sub", (kind,), {})})) == 0.25
    finally:
        del sys.modules["given"]


def test_a_scenario_designs_a_notebooks_class_again_for_each_run():
    class Wary(trustsync.Monitor):
        threshold = 2.0

        @classmethod
        def design(cls, basis, options):
            return trustsync.Design([options] * len(basis.senders), np.array(cls.threshold))

    scenario = trustsync.load(five(duration=0.1), {"defence.kind": Wary})
    for Wary.threshold in (2.0, 3.0):
        assert run(scenario).manifest["thresholds"] == [[Wary.threshold] * 2] * 5


@pytest.mark.slow
def test_a_parallel_plug_in_has_one_thread_on_processes():
    scenario = plugin("command", "result = numba.get_num_threads()", top="import numba")
    assert commanded(run(scenario, allow_code=True, inline=False)) == 1


def test_a_helpers_dataclass_and_pickle_work():
    Path("shapes.py").write_text(
        "from __future__ import annotations\nfrom dataclasses import dataclass\n"
        "@dataclass\nclass Level:\n    value: float\n"
    )
    line = "result = pickle.loads(pickle.dumps(Level(3))).value"
    first = run(
        plugin("command", line, top="import pickle; from shapes import Level"), allow_code=True
    )
    assert commanded(first) == 3
    assert_identical(first, run(first.path, allow_code=True))


def test_a_data_file_that_it_names_is_stored_and_reaches_a_sweep():
    Path("tables").mkdir()
    Path("tables/level.txt").write_text("7")
    top = "from pathlib import Path\nTABLE = Path(__file__).parent / 'tables' / 'level.txt'"
    scenario = plugin("command", "result = np.loadtxt(TABLE) if TABLE.exists() else 0", top=top)
    first = run(scenario, allow_code=True)
    table = trustsync.sweep(scenario, seeds=1, jobs=1, allow_code=True, report=False).table
    assert commanded(first) == commanded(run(first.path, allow_code=True)) == 7
    assert table["spread"][0] == pytest.approx(first.summary["spread"])


@pytest.mark.parametrize("inline", [True, slow(False)])
def test_a_cache_that_setup_fills_and_a_wide_import_earn_no_warning(inline):
    members = "def setup(self): self.level = CACHE.setdefault('level', 2)"
    top = "from trustsync import *\nCACHE = {}"
    scenario = plugin("command", "result = self.level", members=members, top=top)
    assert run(scenario, allow_code=True, inline=inline).summary["warnings"] == []
