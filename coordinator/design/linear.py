"""Linear-systems tools: discretisation, stabilisability and Riccati gains."""

import numpy as np
import scipy.linalg

from coordinator.errors import ScenarioError
from detection.arrays import Array


def discretise(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """The exact zero-order-hold step: e^{A dt} (n, n) and ∫₀^dt e^{As} ds · B (n, m)."""
    states, inputs = B.shape
    with np.errstate(all="ignore"):
        step = scipy.linalg.expm(np.block([[A, B], [np.zeros((inputs, states + inputs))]]) * dt)
    if not (np.abs(step) < 1e100).all():
        raise ScenarioError(f"the plant overflows within one step of dt = {dt:g}")
    return step[:states, :states].copy(), step[:states, states:].copy()


def show(value: complex) -> str:
    """An eigenvalue as people write it."""
    real, imaginary = round(value.real, 9) + 0.0, round(value.imag, 9)
    return f"{real:.4g}" + (f"{imaginary:+.4g}i" if imaginary else "")


def require_stabilisable(A: Array, B: Array) -> None:
    """The Hautus test on every mode that does not decay by itself."""
    scale = max(float(np.abs(A).max()), 1e-12)
    inputs = B * (scale / max(float(np.abs(B).max()), 1e-300))
    for mode in np.linalg.eigvals(A):
        pencil = np.hstack((A - mode * np.eye(len(A)), inputs))
        if mode.real > -1e-9 * scale and np.linalg.svd(pencil)[1][-1] < 1e-10 * scale:
            raise ScenarioError(
                f"(A, B) is not stabilisable: no input reaches the mode at {show(mode)}"
            )


def riccati_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """K = R⁻¹BᵀP (m, n), where AᵀP + PA + Q − PBR⁻¹BᵀP = 0."""
    try:
        return np.asarray(np.linalg.solve(R, B.T @ scipy.linalg.solve_continuous_are(A, B, Q, R)))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ScenarioError(
            f"the Riccati equation has no solution, so (A, B) is barely stabilisable or Q hides "
            f"a mode: {error}"
        ) from None


def sampled_gain(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The LQR gain (m, n) of a discretised plant, which is stable at any step."""
    try:
        cost = scipy.linalg.solve_discrete_are(A, B, Q, R)
    except (np.linalg.LinAlgError, ValueError):
        raise ScenarioError("sampling at this dt leaves the plant unstabilisable") from None
    return np.ascontiguousarray(np.linalg.solve(R + B.T @ cost @ B, B.T @ cost @ A))
