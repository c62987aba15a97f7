"""Settings of the paper's detectors: nominal noise, baselines, thresholds and the arming time."""

from functools import cache
from typing import Any

import numpy as np

from coordinator.design.brief import Brief
from coordinator.design.linear import root
from detection.arrays import Array
from detection.detectors import GaussianDetector, ImpDetector, by_component

_BLOCKS = 5
_TRIALS = 128
_FLOOR = 0.01  # the least nominal deviation, which keeps the divergences finite without noise


def design_paper(brief: Brief) -> list[dict[str, Any]]:
    """Each agent's settings. A baseline is the nominal divergence's mean plus three deviations."""
    defence, size = brief.defence, len(brief.loop.A)
    wander = float(brief.probe.distance_variance.max(initial=0.0)) / size
    floor = np.sqrt((_FLOOR * brief.scale) ** 2 + (wander if brief.process else 0.0))
    nominal = brief.link_covariance + floor**2 * np.eye(size)
    whiten = np.linalg.inv(np.linalg.cholesky(nominal))
    common = {
        "stride": max(1, round(brief.window / _BLOCKS)),
        "blocks": _BLOCKS,
        "floor": floor,
        "whiten": whiten,
        "white_floor": floor**2 * whiten @ whiten.T,
        "arm_step": _arm_step(brief, float(np.sqrt(np.linalg.eigvalsh(nominal)[0]))),
        **defence.model_dump(include={"kappa", "delta", "trust_scale", "trust_rule"}),
    }

    @cache
    def for_weights(weights: tuple[float, ...]) -> dict[str, Any]:
        own = common | {"imp_floor": floor * float(np.linalg.norm(weights))}
        baselines = _baselines(brief, own, np.array(weights), wander) if weights else np.zeros(2)
        return own | {"baselines": baselines, "thresholds": baselines + defence.delta}

    return [for_weights(brief.weights(agent)) for agent in range(len(brief.graph.agents))]


def _arm_step(brief: Brief, noise: float) -> int:
    """As given, or when the slowest mode has taken a typical start to a third of the noise."""
    if brief.defence.arm_after is not None:
        return round(min(brief.defence.arm_after / brief.loop.dt, brief.steps))
    typical = brief.probe.distance * brief.initial_spread / np.sqrt(3)
    settled = brief.probe.steps[typical < noise / 3]
    return int(settled[0]) + brief.window if len(settled) else brief.steps


def _baselines(brief: Brief, settings: dict[str, Any], weights: Array, wander: float) -> Array:
    """Runs both detectors on simulated nominal noise, from a stream of their own."""
    rng, batch = np.random.default_rng(0), (_TRIALS,)
    imp = ImpDetector(weights, 1, batch, settings["imp_floor"])
    gaussian = GaussianDetector(weights, settings["whiten"], settings["white_floor"], 1, batch)
    shape = (_TRIALS, len(weights), len(brief.loop.A))
    samples = min(settings["stride"] * _BLOCKS, max(50, 5_000_000 // int(np.prod(shape))))
    window = rng.standard_normal((samples, *shape)) @ root(brief.link_covariance)
    window += np.sqrt(wander) * rng.standard_normal(shape)
    block = by_component(list(window))
    trials = np.array([imp.push(block), gaussian.push(block)[0]])
    return np.asarray(trials.mean(axis=1) + 3 * trials.std(axis=1))
