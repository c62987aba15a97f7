"""The synchronization loop: the exchanged state's model, its gains and its stability."""

from dataclasses import dataclass

import numpy as np

from coordinator.design.linear import discretise, require_stabilisable, riccati_gain
from coordinator.design.spectrum import Spectrum, spectrum
from coordinator.errors import about
from coordinator.graph import Graph
from coordinator.schema import shapes
from coordinator.schema.settings import Settings
from detection.arrays import Array


@dataclass(frozen=True)
class Loop:
    """ẋ = Ax + Bu with u = cK Σ a_ij (x_j − x_i); `Ad` and `Bd` are for one step of `dt`.

    With heterogeneous agents x is the exosystem copy, A = S and B = I.
    """

    A: Array
    B: Array
    Ad: Array
    Bd: Array
    K: Array
    c: float
    dt: float
    spectrum: Spectrum

    @property
    def gain_bound(self) -> float:
        """1/(2 min Re λ) over L's nonzero eigenvalues: enough for any Riccati K."""
        nonzero = self.spectrum.nonzero
        return 0.5 / max(float(nonzero.real.min()), 1e-300) if len(nonzero) else 0.0

    @property
    def decay_rate(self) -> float:
        """The rate of the slowest disagreement mode in continuous time; negative if it grows."""
        return -float(self._modes(self.A, self.B, self.c).real.max(initial=-np.inf))

    def radius(self, c: float | None = None, dt: float | None = None) -> float:
        """The largest spectral radius of Ad − cλ·Bd·K: the sampled loop is stable below 1."""
        step = (self.Ad, self.Bd) if dt is None else discretise(self.A, self.B, dt)
        return float(np.abs(self._modes(*step, c or self.c)).max(initial=0.0))

    def stable_dt(self) -> float | None:
        """A round step, shorter than `dt`, at which the sampled loop is stable."""
        top = int(np.ceil(np.log10(self.dt)))
        steps = (lead * 10.0**power for power in range(top, top - 9, -1) for lead in (5, 2, 1))
        return next((dt for dt in steps if dt < self.dt and self.radius(dt=dt) < 1), None)

    def _modes(self, A: Array, B: Array, c: float) -> Array:
        distinct = np.unique(self.spectrum.nonzero[self.spectrum.nonzero.imag >= 0])
        return np.linalg.eigvals(A - c * distinct[:, None, None] * (B @ self.K))


def design_loop(settings: Settings, graph: Graph) -> Loop:
    """Checks the model's shapes, and completes the gains that the scenario leaves open."""
    if settings.dynamics:
        key, A = "dynamics", shapes.square("dynamics.A", settings.dynamics.A)
        B = shapes.matrix("dynamics.B", settings.dynamics.B, len(A), None, "as many rows as A")
    else:
        assert settings.exosystem
        key, A = "exosystem", shapes.square("exosystem.S", settings.exosystem.S)
        B = np.eye(len(A))
    with about(key):
        require_stabilisable(A, B)
        Ad, Bd = discretise(A, B, settings.dt)
    control, (states, inputs) = settings.control, B.shape
    Q = shapes.symmetric("control.Q", control.Q, states)
    R = shapes.symmetric("control.R", control.R, inputs, definite=True)
    if control.K is None:
        with about("control"):
            K = riccati_gain(A, B, Q, R)
    else:
        K = shapes.matrix("control.K", control.K, inputs, states, "inputs by states")
    loop = Loop(A, B, Ad, Bd, K, control.c or 1.0, settings.dt, spectrum(graph))
    return loop if control.c else Loop(**vars(loop) | {"c": _default_coupling(loop)})


def _default_coupling(loop: Loop) -> float:
    """Twice the gain bound and at least 1, halved as often as `dt` needs, but not below 1."""
    first = max(1.0, 2 * loop.gain_bound)
    halved = [first / 2**k for k in range(40) if first / 2**k > 1] + [1.0]
    return next((c for c in halved if loop.radius(c) < 1), first)
