"""The KL test of innovations against nominal noise, with allowance for error in the model."""

import math
from typing import NamedTuple

import numpy as np

from detection.algebra import dot, norms, times
from detection.arrays import Array, Columns, Mask, Matrix, Vector
from detection.compiling import kernel, subroutine

_CEILING = 1e12  # the largest divergence reported, so that telemetry stays finite
_ROUNDING = 1e-13  # of a state's size: what floating point may add to one step


def effective_samples(window: int, stride: int) -> float:
    """How many independent samples an exponential window of that time constant averages."""
    keep = math.exp(-stride / window)
    return stride * (1 + keep) / (1 - keep)


class InnovationLimits(NamedTuple):
    """`window` and `stride` in steps; `gate` in deviations of one sample; `threshold` in nats."""

    window: int
    stride: int
    gate: float
    threshold: float


class InnovationTest:
    """Tests whitened innovations (rows, n), which are N(0, I) or smaller while all is well.

    One sample beyond the gate fails at once. Every `stride` samples the test also takes the KL
    divergence from N(0, I) over an exponential window. Samples enter the window clipped to the
    gate, so it forgets even an infinite one within a few time constants.

    A row fails while its `divergence` is above the threshold. `jumped` marks failures at the gate.
    """

    def __init__(self, limits: InnovationLimits, rows: int, size: int) -> None:
        self._limits, self._count = limits, 0
        self._keep = math.exp(-limits.stride / limits.window)
        self._weight = (1 - self._keep) / limits.stride
        self._mean, self._energy = np.zeros((rows, size)), np.zeros(rows)
        self._windowed = np.zeros(rows)
        self.divergence = self._windowed
        self.jumped = np.zeros(rows, dtype=bool)
        self._excess, self._failing = np.zeros(rows), 0

    def push(self, innovation: Matrix, slack: Vector) -> Mask | None:
        """Takes a sample, and marks the rows that fail; None if none does.

        `slack` is the norm of innovation that model error explains.
        """
        _, stride, gate, threshold = self._limits
        jumps = _take_sample(
            innovation, slack, gate, self._weight, self._mean, self._energy, self._excess
        )
        self._count += 1
        if self._count % stride == 0:
            self._windowed = _close_block(self._mean, self._energy, slack, self._keep)
            self._failing = int(np.count_nonzero(self._windowed > threshold))
        self.divergence = self._windowed
        if not (jumps or self._failing):
            return None
        self.jumped = self._excess > 1
        if jumps:
            instant = np.minimum(threshold * self._excess**2, _CEILING) * self.jumped
            self.divergence = np.maximum(self._windowed, instant)
        return self.divergence > threshold

    def clear(self, rows: Mask) -> None:
        """Forgets the past of some rows."""
        self._mean[rows] = self._energy[rows] = self._windowed[rows] = 0.0


@kernel
def _take_sample(
    z: Matrix,
    slack: Vector,
    gate: float,
    weight: float,
    mean: Matrix,
    energy: Vector,
    excess: Vector,
) -> int:
    """Adds z, clipped, to the window's E z and E‖z‖², and counts the rows beyond the gate.

    `excess` becomes each row's largest component as a multiple of what is allowed.
    """
    jumps = 0
    for i in range(len(z)):
        allowed, largest = gate + np.fmin(slack[i], _CEILING), 0.0
        for k in range(z.shape[1]):
            clipped = z[i, k]
            if not abs(clipped) <= allowed:
                largest = max(largest, np.fmin(abs(clipped) / allowed, _CEILING))
                clipped = -allowed if clipped < 0 else allowed
            mean[i, k] += weight * clipped
            energy[i] += weight * clipped**2
        excess[i] = largest
        jumps += largest > 1
    return jumps


@kernel
def _close_block(mean: Matrix, energy: Vector, slack: Vector, keep: float) -> Vector:
    """D = ½‖μ‖² + ½n(v − 1 − log v), of N(μ, vI) from N(0, I), and then lets the window age.

    μ and v ≥ 1 are the window's mean and variance, less what the slack explains of each.
    """
    rows, n = mean.shape
    divergence = np.empty(rows)
    for i in range(rows):
        square = dot(mean[i], mean[i])
        shift = np.fmax(math.sqrt(square) - slack[i], 0.0)
        scatter = np.fmax(math.sqrt(abs(energy[i] - square)) - slack[i], 0.0)
        variance = max(scatter**2 / n, 1.0)
        divergence[i] = 0.5 * shift**2 + 0.5 * n * (variance - 1.0 - math.log(variance))
        energy[i] *= keep
        for k in range(n):
            mean[i, k] *= keep
    return divergence


class ModelError:
    """A bound on what an error of the share `tolerance` in A and B has lately added to a step.

    Its `peak` (rows) shrinks by the factor `fade` at each step.
    """

    def __init__(self, A: Matrix, B: Matrix, tolerance: float, fade: float, rows: int) -> None:
        self._tolerance, self._fade = tolerance, fade
        self._A_error, self._B_error = tolerance * np.abs(A - np.eye(len(A))), tolerance * np.abs(B)
        self.peak = np.zeros(rows)

    def push(self, x: Matrix, u: Columns) -> None:
        """Takes note of one step from the state x under the input u."""
        if self._tolerance:
            size = norms(times(self._A_error, np.abs(x)) + times(self._B_error, np.abs(u)))
            self.peak = np.fmax(self._fade * self.peak, size)


@subroutine
def error_bound(peak: float, x: Array) -> float:
    """A `ModelError`'s peak, and what rounding adds to it at the state x."""
    size = 0.0
    for component in x:
        size += abs(component)
    return peak + _ROUNDING * size


class SelfCheck:
    """Tests y − Ay⁻ − Bu⁻, which is process noise alone unless actuator or sensor is attacked.

    `std` is that noise's deviation. `expected` is Ay⁻ + Bu⁻, and `error` bounds its error.
    """

    def __init__(
        self, A: Matrix, B: Matrix, std: float, error: ModelError, limits: InnovationLimits
    ) -> None:
        self._A, self._B, self._std, self._model_error = A, B, std, error
        rows, size = len(error.peak), len(A)
        self._step, self._last = -2, np.zeros((rows, size))
        self.expected, self._innovation = np.zeros((2, rows, size))
        self.error, self._slack = np.zeros((2, rows))
        self.test = InnovationTest(limits, rows, size)

    def push(self, step: int, y: Matrix, last_input: Matrix) -> Mask | None:
        """Marks the rows that fail; None if none does. After missed steps it starts from y."""
        if step == self._step + 1:
            self._model_error.push(self._last, last_input)
            _predict(self._A, self._B, self._last, last_input, self.expected)
        else:
            self.expected[:] = y
        self._step, self._last = step, y
        peak, innovation, slack = self._model_error.peak, self._innovation, self._slack
        _innovate(y, self.expected, self._std, peak, innovation, self.error, slack)
        return self.test.push(innovation, slack)


@kernel
def _predict(A: Matrix, B: Matrix, y: Matrix, u: Matrix, expected: Matrix) -> None:
    for i in range(len(y)):
        for k in range(len(A)):
            expected[i, k] = dot(A[k], y[i]) + dot(B[k], u[i])


@kernel
def _innovate(
    y: Matrix, expected: Matrix, std: float, peak: Vector, z: Matrix, error: Vector, slack: Vector
) -> None:
    """z = (y − ŷ)/σ, and the bound on ŷ's `error`, also in deviations as the `slack`."""
    for i in range(len(y)):
        for k in range(y.shape[1]):
            z[i, k] = (y[i, k] - expected[i, k]) / std
        error[i] = error_bound(peak[i], expected[i])
        slack[i] = error[i] / std
