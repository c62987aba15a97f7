"""What the healthy network does with disagreement and noise, from its linear model alone.

Thresholds need two things: how fast an initial disagreement dies out, and how much disagreement
the noise keeps up. Both follow from the free response of the closed loop to a set of probes: a
full basis for a small network, and random directions for a large one, which keeps the cost
linear in the links. Neither the run's seed nor its attacks play any part.
"""

import numpy as np
import scipy.sparse

from agents.design import NetworkResponse
from agents.view import Model
from coordinator.design.loop import Loop
from coordinator.graph import Graph
from detection.algebra import root
from detection.arrays import Array

_PROBES = 32
_DIED_OUT = 1e-13
_LARGEST = 1e100
_MOST_STEPS = 200_000
_MOST_WORK = 4e9  # multiplications; beyond it the response is taken to fall no further


def network_response(loop: Loop, graph: Graph, model: Model, steps: int) -> NetworkResponse:
    """Follows the probes until they have died out, or for the `steps` of the run."""
    agents, size = len(graph.agents), len(loop.A)
    push = loop.c * loop.Bd @ loop.K
    step = scipy.sparse.csr_array(
        scipy.sparse.kron(scipy.sparse.eye_array(agents), loop.Ad)
        - scipy.sparse.kron(graph.laplacian, push)
    )
    links = np.array(graph.links).reshape(-1, 3)
    senders, receivers = graph.ends
    squares = np.bincount(receivers, links[:, 2] ** 2, minlength=agents)
    response = _probes(squares, push @ model.link_covariance @ push.T, model.process_covariance)
    count = response.shape[-1] // 2
    last = min(steps, _MOST_STEPS, max(2_000, int(_MOST_WORK / (2 * count * step.nnz + 1))))
    advance = step.toarray() if agents * size <= 64 else step
    directions = loop.K / np.maximum(np.linalg.norm(loop.K, axis=1, keepdims=True), 1e-300)
    pull_variance, distance_variance = np.zeros((len(links), len(loop.K))), np.zeros(len(links))
    taken, rows = 0, []
    while True:
        response = response - response[0]  # common motion is no disagreement, and may grow
        apart = response[senders] - response[receivers]
        pulls, squared = (directions @ apart) ** 2, (apart**2).sum(axis=1)
        distance = np.sqrt(squared[:, :count].sum(axis=-1).max(initial=0.0))
        rows.append((taken, np.sqrt(pulls[..., :count].sum(axis=-1).max(initial=0.0)), distance))
        if taken >= last or not _DIED_OUT < distance < _LARGEST:
            break
        stride = max(1, taken // 30)
        pull_variance += stride * pulls[..., count:].sum(axis=-1)
        distance_variance += stride * squared[:, count:].sum(axis=-1)
        flat = response.reshape(agents * size, -1)
        for _ in range(stride):
            flat = advance @ flat
        response, taken = flat.reshape(response.shape), taken + stride
    table = np.array([*rows, (max(taken, steps) + 1, *rows[-1][1:])])
    later = np.fmin(table[::-1, 1:], _LARGEST)
    pull, distance = np.maximum.accumulate(later)[::-1].T
    return NetworkResponse(
        directions, table[:, 0].astype(int), pull, distance, pull_variance, distance_variance
    )


def _probes(weight_squares: Array, link_push: Array, process: Array) -> Array:
    """Initial deviations and then one step's noise, side by side: (N, n, 2 · probes)."""
    agents, size = len(weight_squares), len(link_push)
    if agents * size <= 2 * _PROBES:
        unit = np.eye(agents * size).reshape(agents, size, -1)
    else:
        unit = np.random.default_rng(0).standard_normal((agents, size, _PROBES)) / _PROBES**0.5
    factors = {w: root(w * link_push + process) for w in set(weight_squares)}
    noise = np.array([factors[w] for w in weight_squares]) @ unit
    return np.concatenate((unit, noise), axis=-1)
