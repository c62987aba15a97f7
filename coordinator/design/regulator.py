"""Heterogeneous agents: the regulator equations that tie each plant to the exosystem."""

from dataclasses import dataclass

import numpy as np

from coordinator.design.linear import LinearModel, sampled_gain
from coordinator.design.loop import Loop
from coordinator.errors import ScenarioError, about
from coordinator.schema import shapes
from coordinator.schema.plants import PlantTable
from detection.arrays import Array


@dataclass(frozen=True)
class Regulator:
    """A plant under u = Γζ + gain·(Πζ − x), for which Cx − Rζ goes to 0 at the samples."""

    key: str
    plant: PlantTable
    model: LinearModel
    Ad: Array
    Bd: Array
    C: Array
    Pi: Array
    Gamma: Array
    gain: Array


def design_regulator(key: str, plant: PlantTable, loop: Loop, R: Array) -> Regulator:
    """Solves Ad·Π + Bd·Γ = Π·e^{S dt} and CΠ = R, and designs the feedback by LQR."""
    model = LinearModel.of(key, plant, loop.dt)
    (states, inputs), size = model.B.shape, len(loop.A)
    C = shapes.matrix(f"{key}.C", plant.C, len(R), states, "the outputs of R by the states of A")
    weights = (
        shapes.symmetric(f"{key}.Q", plant.Q, states),
        shapes.symmetric(f"{key}.R", plant.R, inputs, definite=True),
    )
    with about(key):
        model.require_stabilisable()
        Ad, Bd = model.step
        gain = sampled_gain(Ad, Bd, *weights)
    # Written with difference quotients, the equations stay well scaled however short the step.
    system = np.block(
        [[(Ad - np.eye(states)) / loop.dt, Bd / loop.dt], [C, np.zeros((len(C), inputs))]]
    )
    shift = np.eye(*system.shape) * (np.arange(len(system)) < states)[:, None]
    left = np.kron(system, np.eye(size)) - np.kron(shift, (loop.Ad - np.eye(size)).T / loop.dt)
    right = np.vstack((np.zeros((states, size)), R)).ravel()
    solution = np.linalg.lstsq(left, right, rcond=1e-11)[0]
    if np.abs(left @ solution - right).max() > 1e-7 * np.abs(R).max():
        raise ScenarioError(
            f"{key}: the regulator equations have no solution: the plant has a zero at an "
            "eigenvalue of S, or fewer inputs than outputs"
        )
    Pi, Gamma = np.split(solution.reshape(-1, size), [states])
    return Regulator(key, plant, model, Ad, Bd, C, Pi, Gamma, gain)
