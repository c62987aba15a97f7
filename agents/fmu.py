"""An FMU of FMI 2 or 3 as a plant, by co-simulation through FMPy."""

import io
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from agents.dynamics import Plant
from agents.plugins import Allowed, Plugin, PluginError, allowed_path, read_unchanged
from detection.arrays import Array
from detection.kernel_cache import cache_home

_MOST_BYTES = 2**31  # unpacked


def fmu_plant(plugin: Plugin, allowed: Allowed) -> type[Plant]:
    """The plant that runs an allowed FMU."""
    return _plant_of(allowed_path(plugin, allowed), plugin.digest)


@cache
def _plant_of(path: Path, digest: str) -> type[Plant]:
    try:
        import fmpy
    except ImportError:
        raise PluginError(f'{path.name} needs FMPy: pip install ".[fmu]"') from None
    try:
        folder = _unpacked(path, digest)
        description = fmpy.read_model_description(folder, validate=False)
    except (zipfile.BadZipFile, FileNotFoundError, SyntaxError) as error:
        raise PluginError(f"{path.name} is no FMU: {error}") from None
    if description.fmiVersion.startswith("1") or description.coSimulation is None:
        raise PluginError(f"{path.name} must be exported for co-simulation, with FMI 2 or 3")
    if fmpy.platform not in fmpy.supported_platforms(folder):
        raise PluginError(f"{path.name} has no binary for this platform, {fmpy.platform}")
    return type(path.name, (FmuPlant,), {"folder": folder, "description": description})


def _unpacked(path: Path, digest: str) -> Path:
    """Its folder in the cache, which all agents share. A killed one leaves nothing behind."""
    folder = cache_home() / f"fmu-{digest[:16]}"
    if not folder.exists():
        with zipfile.ZipFile(io.BytesIO(read_unchanged(path, digest))) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise PluginError(f"{path.name} is over the limit of 2 GiB when unpacked")
            archive.extractall(draft := tempfile.mkdtemp(dir=cache_home()))
        with suppress(OSError):  # another process was first
            Path(draft).rename(folder)
        shutil.rmtree(draft, ignore_errors=True)
    return folder


class FmuPlant(Plant):
    """x is the FMU's variables `states`, and u its `inputs`: by default its outputs and inputs.

    It starts at its first step, when x is written to the variables `initial`, by default the
    `states`. `parameters` are set before that, each to one value or by a table of agents.
    """

    stateless = False
    folder: ClassVar[Path]
    description: ClassVar[Any]

    def setup(
        self,
        states: Sequence[str] = (),
        inputs: Sequence[str] = (),
        initial: Sequence[str] = (),
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self._states = self._variables("states", states, "output")
        self._inputs = self._variables("inputs", inputs, "input")
        self._initial = self._variables("initial", initial) or self._states
        (n, m), sizes = self.shape, (len(self._states), len(self._initial), len(self._inputs))
        if sizes != (n, n, m):
            raise PluginError(
                f"A and B are for {n} states and {m} inputs, but {type(self).__name__} has "
                "{} states, {} initial values and {} inputs: name them in params".format(*sizes)
            )
        given = parameters or {}
        self._parameters = self._variables("parameters", list(given))
        self._values = [float(self.per_agent(value)) for value in given.values()]
        self._unit: Any = None

    def update(self, t: float, x: Array, u: Array) -> Array:
        if self._unit is None:
            self._start(t, x)
        self._set(self._inputs, u.tolist())
        self._unit.doStep(t, self.dt)
        return np.array(self._get(self._states))

    def _variables(self, key: str, names: Sequence[str], causality: str = "") -> list[int]:
        """The value references of some names or, without any, of all that have a causality."""
        real = {
            variable.name: variable
            for variable in self.description.modelVariables
            if variable.type in ("Real", "Float64") and not variable.dimensions
        }
        if unknown := [name for name in names if name not in real]:
            raise PluginError(
                f"params.{key}: {type(self).__name__} has no real scalar {unknown[0]!r}; "
                f"it has {', '.join(real)[:400]}"
            )
        chosen = names or [name for name, each in real.items() if each.causality == causality]
        return [real[name].valueReference for name in chosen]

    def _start(self, t: float, x: Array) -> None:
        import fmpy

        self._unit = unit = fmpy.instantiate_fmu(str(self.folder), self.description, "CoSimulation")
        weakref.finalize(
            self, unit.fmi2FreeInstance if self._fmi2 else unit.fmi3FreeInstance, unit.component
        )
        self._set, self._get = (
            (unit.setReal, unit.getReal) if self._fmi2 else (unit.setFloat64, unit.getFloat64)
        )
        self._set([*self._parameters, *self._initial], [*self._values, *x.tolist()])
        if self._fmi2:
            unit.setupExperiment(startTime=t)
            unit.enterInitializationMode()
        else:
            unit.enterInitializationMode(startTime=t)
        unit.exitInitializationMode()
        if not np.allclose(self._get(self._states), x):
            raise PluginError(
                f"{type(self).__name__} did not take its initial state: name the variables that "
                "set it in params.initial"
            )

    @property
    def _fmi2(self) -> bool:
        return bool(self.description.fmiVersion.startswith("2"))
