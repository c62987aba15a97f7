"""Settings of `guarded`, from the model, the noise and the stated false-alarm probability.

That probability is for a whole run and a whole network. It is split evenly among three kinds of
test (gate, window and vote), and within each by the union bound over streams and steps.
"""

import math
import secrets
from dataclasses import asdict
from typing import Any

import networkx as nx
import numpy as np
from scipy.special import chdtri, ndtri

from agents.defences.notices import TOKEN_BYTES, chain
from coordinator.design.brief import Brief
from coordinator.design.linear import sampled_gain
from coordinator.design.observer import Observer
from coordinator.graph import Graph
from detection.innovation import InnovationLimits, effective_samples

_EXACT = 1e-6  # the least noise that the model checks assume, as a share of the state's scale
_RESOLUTION = 1e-3  # likewise, the least disagreement that counts
_MARGIN = 1.3  # for the probe's sampling error, and for the graph changing as links are cut
_SLOWER = 1.3  # how much longer than the model says disagreement may take to die out
_AGREEMENT = 4.0  # deviations of nominal disagreement within which two states agree


def design_guarded(brief: Brief) -> list[dict[str, Any]]:
    """Each agent's settings."""
    graph, loop, probe, size = brief.graph, brief.loop, brief.probe, len(brief.loop.A)
    process = brief.process**2 * loop.dt * np.eye(size)
    observer = _observer(brief, process)
    pulls = max(len(graph.links), 1) * len(loop.K) * brief.steps
    reach = _MARGIN * -ndtri(brief.defence.false_alarm / 6 / pulls)
    unsure = np.einsum("ij,jk,ik->i", probe.directions, observer.errors[-1], probe.directions)
    pull_limits = reach * np.sqrt(probe.pull_variance + unsure) + _RESOLUTION * brief.scale
    wander = probe.distance_variance.max(initial=0.0) + np.trace(observer.errors[-1])
    drift_steps, drift = observer.drift(process, brief.steps)
    tolerant = brief.defence.model_tolerance > 0
    limits = _limits(brief, size)
    noise = math.sqrt(np.trace(brief.link_covariance))
    common = observer.settings(brief.window) | {
        "limits": limits,
        "thresholds": np.full(2, limits["threshold"]),
        "self_std": math.hypot(brief.process * loop.dt**0.5, _EXACT * brief.scale),
        # e^{A dt} is not linear in A's entries: the margin covers the higher terms.
        "model_tolerance": 1.25 * brief.defence.model_tolerance,
        "error_pull": 2 * probe.area(probe.pull) * tolerant,
        "error_distance": 2 * probe.area(probe.distance) if tolerant else 1.0,
        "hold": 2 * brief.window,
        "agreement": _AGREEMENT * math.sqrt(wander) + _RESOLUTION * brief.scale,
        "drift_steps": drift_steps,
        "drift": _AGREEMENT * drift,
        "first_limit": 10 * (2 * brief.initial_spread * size**0.5 + noise + brief.scale),
        "recovery_gain": sampled_gain(loop.Ad, loop.Bd, np.eye(size), np.eye(len(loop.K))),
        "initial_spread": brief.initial_spread,
        "envelope_steps": np.ceil(_SLOWER * probe.steps).astype(int),
        # No start within the stated spread, however aligned, exceeds this (Cauchy–Schwarz).
        "envelope": probe.pull * math.sqrt(len(graph.agents) * size),
        "quiet_pull": 0.5 * float(pull_limits.min(initial=np.inf)),
        "pull_directions": probe.directions,
        "estimate_pull": reach * np.sqrt(unsure),
        "anchor_steps": 4 * brief.window,
    }
    needed, notices = _needed_links(graph), _notices(brief)
    settings = []
    for agent, senders in enumerate(graph.senders):
        links, hears = graph.in_links[agent], set(graph.receivers[agent])
        exempt = needed[links] | np.array([j in brief.leaders for j in senders], dtype=bool)
        own = {
            "needed": needed[links],
            "pull_limit": np.where(exempt[:, None], np.inf, pull_limits[links]),
            "independent": np.array([j not in hears for j in senders], dtype=float),
            "votes": brief.defence.vote and len(senders) >= 2 and not exempt.all(),
            "notices": notices and notices[agent in brief.leaders],
            "body": _body(brief, agent),
        }
        settings.append(common | own)
    return settings


def _observer(brief: Brief, process: Any) -> Observer:
    """Designed for a little more process noise than there is, so that it keeps correcting."""
    loop, identity = brief.loop, np.eye(len(process))
    memory = min(2 * brief.window, 200)
    link = brief.link_covariance
    noise = link + ((_EXACT * brief.scale) ** 2 + 1e-12 * np.trace(link)) * identity
    off = brief.defence.model_tolerance * np.linalg.norm(loop.Ad - identity, 2) * brief.scale
    assumed = process + noise / memory**2 + off**2 * identity
    return Observer.design(loop.Ad, loop.Bd, assumed, noise, 3 * memory)


def _limits(brief: Brief, size: int) -> dict[str, Any]:
    """Under nominal noise 2·N·D is below a χ² with n + 2 degrees, for a window of N samples."""
    stride = brief.window // 5
    streams = 2 * len(brief.graph.agents) + len(brief.graph.links)
    each = brief.defence.false_alarm / 3 / (streams * brief.steps)
    quantile = chdtri(size + 2, each * stride)
    threshold = 1.1 * quantile / (2 * effective_samples(brief.window, stride))
    return asdict(InnovationLimits(brief.window, stride, -ndtri(each / size / 2), threshold))


def _needed_links(graph: Graph) -> Any:
    """Marks links whose sender hears nobody, or is the receiver's only way to the roots."""
    rooted, top = graph.digraph.copy(), len(graph.agents)
    rooted.add_edges_from((top, agent) for group in graph.source_groups() for agent in group)
    above = nx.immediate_dominators(rooted, top)
    tree = nx.DiGraph((over, agent) for agent, over in above.items() if agent != top)
    enter = {agent: i for i, agent in enumerate(nx.dfs_preorder_nodes(tree, top))}
    leave = {agent: i for i, agent in enumerate(nx.dfs_postorder_nodes(tree, top))}
    needed = [
        not graph.senders[j] or (enter[j] < enter[i] and leave[j] > leave[i])
        for j, i, _ in graph.links
    ]
    return np.array(needed, dtype=bool)


def _notices(brief: Brief) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """What a follower and what a leader is given. The secret has no effect on any result."""
    if not brief.leaders:
        return None
    hops = nx.multi_source_dijkstra_path_length(
        brief.graph.digraph, brief.leaders, weight=lambda *_: 1
    )
    epoch_steps = max(brief.window, 4 * max(hops.values()), math.ceil(brief.steps / 2048))
    epochs, seed = brief.steps // epoch_steps + 1, secrets.token_bytes(TOKEN_BYTES)
    public = {"epoch_steps": epoch_steps, "anchor": chain(seed, epochs)[0]}
    return public, public | {"seed": seed, "epochs": epochs}


def _body(brief: Brief, agent: int) -> dict[str, Any] | None:
    if not brief.regulators:
        return None
    regulator = brief.regulators[agent]
    return {"A": regulator.Ad, "B": regulator.Bd, "limits": _limits(brief, len(regulator.Ad))}
