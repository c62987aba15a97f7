"""A host that is started again during a run."""

import numpy as np
import pytest
from cases import five
from processes.harness import events, steps_written, until

import trustsync
from coordinator.processes.keyfiles import make_keys

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("realtime", [False, True])
def test_its_agents_come_back_as_crashed_ones_do(start, launch, realtime):
    make_keys("keys", ["host"])
    runtime = {"placement": {"a": [1, 3, 4], "b": [2, 5]}, "realtime": realtime, "speed": 2.0}
    scenario = five(duration=3000.0, dt=0.05, runtime=runtime, defence={"kind": "wmsr", "F": 0})
    job = launch(scenario, "--listen", "127.0.0.1:0", "--key", "keys", "--survive")
    port = job.until(lambda: events("run", "listening"))[0]["port"]
    joining = "host", f"127.0.0.1:{port}", "--key", "keys", "--name"
    _, first = start(*joining, "a"), start(*joining, "b")
    job.until(lambda: steps_written("run") > 20)
    first.process.kill()
    start(*joining, "b").says("joined as b")
    back = job.until(lambda: events("run", "agent_restarted")[1:])[0]["step"]
    until(lambda: steps_written("run") > back + 300)
    job.process.terminate()
    job.ends(130, "host b has rejoined")
    result = trustsync.open_run("run")
    x, death = result.x[:, 1], result.summary["network"]["died"][0]
    last = round(death["t"] / 0.05) - 1
    assert death["rejoined"] == pytest.approx(0.05 * back) and "rejoined at" in result.verdict
    assert np.isnan(x[last + 1 : back]).all() and np.isfinite(x[back:]).all()
    if not realtime:  # its oscillator has coasted from the step after the last one recorded
        turn = np.exp(1j * 0.05 * (back - last - 1))
        after = (
            result.scenario.loop.Ad @ x[last] + result.scenario.loop.Bd @ result.array("u")[last, 1]
        )
        assert complex(*x[back]) == pytest.approx(complex(*after) * turn)
    assert np.ptp(result.x[back + 300], axis=0).max() < 0.5 and result.summary["error"] is None
