"""Plants that are not Python's: FMUs from two exporters, and a program in C."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from cases import assert_identical, attack, five, simulate

import trustsync

HARDWARE = Path(__file__).parents[2] / "examples" / "hardware"
MODEL = """
import math
from {package} import {fmi}Causality as Causality, {fmi}Variability as Variability
from {package} import {fmi}Initial as Initial, {fmi}Slave, {real}

class Lag{fmi}({fmi}Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.x, self.u, self.rate, self.time = 0.0, 0.0, 1.0, 0.0
        self.register_variable({real}("x", causality=Causality.output, initial=Initial.exact))
        self.register_variable({real}("u", causality=Causality.input))
        self.register_variable(
            {real}("rate", causality=Causality.parameter, variability=Variability.fixed)
        )

    def do_step(self, t, dt):
        keep = math.exp(-self.rate * dt)
        self.x = keep * self.x + (1 - keep) / self.rate * self.u
        return True
"""


def exported(version):
    """ẋ = −rate·x + u, as an FMU for co-simulation."""
    package, real = ("pythonfmu", "Real") if version == 2 else ("pythonfmu3", "Float64")
    source = Path(f"lag{version}.py")
    source.write_text(MODEL.format(package=package, fmi=f"Fmi{version}", real=real))
    subprocess.run([sys.executable, "-m", package, "build", "-f", source], check=True)
    return f"LagFmi{version}.fmu"


def lags(**dynamics):
    return five(
        duration=1.0,
        dynamics={"A": [[-0.5]], "B": [[1]]} | dynamics,
        defence={"kind": "none"},
        attack=[attack(start=0.5)],
        fault=[{"kind": "crash", "agent": 2, "start": 0.3, "stop": 0.6}],
    )


@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_moves_as_its_equation_says_on_processes_and_inline(version):
    scenario = lags(plant=exported(version), params={"parameters": {"rate": 0.5}})
    with pytest.raises(trustsync.ScenarioError, match=r"\.fmu.*--allow-code"):
        trustsync.run(scenario)
    processes = trustsync.run(scenario, allow_code=True, report=False)
    np.testing.assert_allclose(processes.x, simulate(lags()).agent("x").swapaxes(0, 1), atol=1e-12)
    saved = processes.path / "scenario.toml"
    assert_identical(processes, trustsync.run(saved, inline=True, allow_code=True, report=False))


def test_an_fmu_that_does_not_fit_is_refused_with_the_cause():
    Path("text.fmu").write_text("no archive")
    with zipfile.ZipFile(fmu := exported(2)) as whole, zipfile.ZipFile("bare.fmu", "w") as bare:
        bare.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
    for dynamics, message in [
        ({"plant": "text.fmu"}, "text.fmu is no FMU"),
        ({"plant": "bare.fmu"}, "no binary for this platform"),
        ({"plant": fmu, "params": {"states": ["y"]}}, "no variable 'y'; it has x, u, rate"),
        ({"plant": fmu, "params": {"states": ["x", "rate"]}}, "A and B are for 1 states"),
    ]:
        with pytest.raises(trustsync.ScenarioError, match=message):
            trustsync.run(lags(**dynamics), allow_code=True, inline=True)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_program_in_c_is_a_plant_in_real_time():
    subprocess.run(["cc", "-o", "tank", HARDWARE / "tank.c"], check=True)
    with subprocess.Popen(["./tank", "0"], stdout=subprocess.PIPE) as tank:
        try:
            changes = {"dynamics.params.ports.2": int(tank.stdout.readline())}
            run = trustsync.run(HARDWARE / "tanks.toml", changes, allow_code=True, report=False)
        finally:
            tank.kill()
    assert run.x[-1, :, 0] == pytest.approx([1, 1, 1], abs=0.2)
    off_model = np.abs(np.diff(run.x[..., 0], axis=0) - 0.02 * run.array("u")[:-1, :, 0]).max(
        axis=0
    )
    assert off_model[2] < 1e-12 < off_model[1]
