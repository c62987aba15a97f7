import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cases import assert_identical, attack, cli, five, write

import trustsync

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = {"duration": 6.0, "attack.start": 3.0, "attack.signal.params.rate": 0.3}


def plugin(body, base="Defence"):
    Path("mine.py").write_text(f"from trustsync import {base}\nclass Mine({base}):\n    {body}\n")
    return "mine.py:Mine"


@pytest.mark.slow
def test_the_worked_examples_run_on_processes_as_inline_and_from_their_folder():
    shutil.copytree(EXAMPLES, "copy")
    run = trustsync.run("copy/chirp.toml", SHORT, allow_code=True, report=False)
    shutil.rmtree("copy")
    again = trustsync.run(run.path / "scenario.toml", inline=True, allow_code=True, report=False)
    assert_identical(run, again)
    assert [cut["link"] for cut in run.summary["cuts"]] == [[5, 4]]
    assert {e["detector"] for e in run.events if e["type"] == "alarm"} == {"cusum"}


def test_code_is_loaded_only_when_allowed():
    kind = plugin("open('loaded', 'w').close()")
    path = write(Path("s.toml"), five(defence={"kind": kind}))
    refused = cli("run", path)
    assert (refused.returncode, "--allow-code" in refused.stderr) == (2, True)
    assert trustsync.analyze(path)["agents"] == 5
    with pytest.raises(trustsync.ScenarioError, match="allow_code"):
        trustsync.sweep(path)
    assert sorted(p.name for p in Path().iterdir()) == ["mine.py", "s.toml"]


@pytest.mark.parametrize(
    ("body", "changes", "message"),
    [
        ("x = 1 / 0", {}, r"ZeroDivisionError.*mine\.py, line 3"),
        ("def broken(:", {}, "SyntaxError"),
        ("pass", {"defence.kind": "mine.py:Other"}, "no class Other"),
        ("pass", {"defence.params.gain": 1}, "takes no parameters, got gain"),
    ],
)
def test_a_plugin_that_cannot_load_is_bad_input(body, changes, message):
    with pytest.raises(trustsync.ScenarioError, match=message):
        trustsync.run(five(defence={"kind": plugin(body)}), changes, allow_code=True)
    assert not Path("runs").exists()


@pytest.mark.parametrize("inline", [True, False])
def test_a_plugin_that_raises_fails_the_run_with_its_line(inline):
    signal = {"kind": plugin("def value(self, t, state): return 1 / (t < 3)", "Signal")}
    with pytest.raises(trustsync.RunError, match=r"agent 5.*ZeroDivisionError.*mine\.py, line 3"):
        trustsync.run(five(attack=[attack(5, signal=signal)]), inline=inline, allow_code=True)


def test_a_plugin_leaves_its_process_light():
    code = "import sys, agents.launcher; from trustsync import Defence, Signal; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {
        "scipy.special",
        "scipy.sparse",
        "pydantic",
        "networkx",
        "pyarrow",
        "rich",
        "pandas",
    } & set(loaded)
