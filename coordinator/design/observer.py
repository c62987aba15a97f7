"""The link observers' Kalman gains, and what is derived from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.announcement import HISTORY
from detection.arrays import Array


@dataclass(frozen=True)
class Observer:
    """A Kalman filter for x⁺ = Ax + Bu + N(0, Q), measured with noise N(0, R).

    The k-th sample after the first uses entry `stages[k]` of `gains`, `whiteners` and `errors`,
    and the last entry serves ever after. Q and R are no smaller than the true ones, and the error
    only shrinks within a stage, so whitened innovations are never larger than N(0, I).
    """

    A: Array
    B: Array
    Q: Array
    R: Array
    stages: Array
    gains: Array
    whiteners: Array
    errors: Array

    @classmethod
    def design(cls, A: Array, B: Array, Q: Array, R: Array, longest: int) -> "Observer":
        """Follows the Riccati recursion in ever longer stages, for up to `longest` samples."""
        error, table = R, []
        stages: list[int] = []
        while len(stages) < longest:
            prior = A @ error @ A.T + Q
            whitener = np.linalg.inv(np.linalg.cholesky(prior + R))
            gain = prior @ whitener.T @ whitener
            table.append((gain, whitener, error))
            rest = np.eye(len(A)) - gain
            for _ in range(max(1, len(stages) // 3)):
                error = rest @ (A @ error @ A.T + Q) @ rest.T + gain @ R @ gain.T
                stages.append(len(table) - 1)
            if np.abs(error - table[-1][2]).max() < 1e-3 * np.abs(error).max():
                break
        return cls(A, B, Q, R, np.array(stages), *map(np.array, zip(*table, strict=True)))

    def settings(self, window: int) -> dict[str, Any]:
        """The tables for `LinkObservers`, transposed to act on rows."""
        sizes = np.trace(self.errors, axis1=1, axis2=2)
        tables = {
            "stages": self.stages,
            "gains": np.ascontiguousarray(self.gains.swapaxes(1, 2)),
            "whiteners": np.ascontiguousarray(self.whiteners.swapaxes(1, 2)),
            "youth": np.sqrt(np.maximum(sizes / sizes[-1], 1.0)),
        }
        return tables | self._across_gaps() | self._model_error(window)

    def drift(self, process: Array, steps: int) -> tuple[Array, Array]:
        """How far an uncorrected prediction strays (root mean square) after 1, 2, 4... steps."""
        power, spread, rows = self.A, process, []
        with np.errstate(all="ignore"):
            for doubling in range(steps.bit_length() + 1):
                rows.append((2**doubling, np.trace(power @ self.errors[-1] @ power.T + spread)))
                spread, power = spread + power @ spread @ power.T, power @ power
        after, variance = np.array(rows).T
        return after, np.sqrt(np.fmin(np.abs(variance), 1e200))

    def _across_gaps(self) -> dict[str, Array]:
        """For a gap of g steps: the prediction's matrices, and the scale of its innovation."""
        (states, inputs), count = self.B.shape, HISTORY + 1
        powers = np.array([np.linalg.matrix_power(self.A, g) for g in range(count)])
        pushes = np.concatenate((powers[:HISTORY] @ self.B).swapaxes(1, 2))
        reached = np.arange(HISTORY * inputs) // inputs < np.arange(count)[:, None]
        scale, grown = np.ones(count), np.zeros((states, states))
        for g in range(1, count):
            grown = self.A @ grown @ self.A.T + self.Q
            covariance = powers[g] @ self.errors[[0, -1]] @ powers[g].T + grown + self.R
            white = self.whiteners[[0, -1]] @ covariance @ self.whiteners[[0, -1]].swapaxes(1, 2)
            scale[g] = 1.0 if g == 1 else max(np.linalg.eigvalsh(white).max(), 1.0) ** -0.5
        return {
            "gap_drift": np.ascontiguousarray(powers.swapaxes(1, 2)),
            "gap_input": pushes * reached[..., None],
            "gap_scale": scale,
        }

    def _model_error(self, window: int) -> dict[str, float]:
        """The most whitened innovation that a fading bound on each step's error can cause."""
        closed = self.A @ (np.eye(len(self.A)) - self.gains[-1])
        slowest = min(float(np.abs(np.linalg.eigvals(closed)).max()), 1 - 1e-4)
        fade = 1 - min(1 - slowest, 1 / window) / 3
        response = self.whiteners[-1]
        sizes: list[float] = []
        while len(sizes) < 20_000 and (not sizes or sizes[-1] > 1e-3 * sizes[0]):
            sizes.append(float(np.linalg.norm(response, 2)))
            response = response @ closed / fade
        return {"error_fade": fade, "error_gain": sum(sizes), "step_gain": sizes[0]}
