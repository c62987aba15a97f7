"""`summary.json`: the verdict of a run, worked out from its folder."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from agents.plugins import Allowed
from agents.telemetry import Block
from coordinator.measures.metrics import Metrics
from coordinator.measures.seeds import twin_of
from coordinator.scenario.scenario import Scenario
from coordinator.storage import jsonable
from coordinator.telemetry.listener import Listener
from detection.arrays import Array


def summarise(
    scenario: Scenario,
    blocks: Iterable[Block],
    steps: int,
    thresholds: Array,
    network: dict[str, Any],
    reference: Allowed | None,
    listener: Listener,
) -> dict[str, Any]:
    """Measures `steps` recorded steps. With `reference`, it runs the twin that the error needs."""
    graph, ids, settings = scenario.graph, scenario.agents, scenario.settings
    metrics = Metrics(scenario, steps, thresholds)
    twin = None if reference is None else twin_of(scenario, metrics, settings.seed, reference)
    senders, receivers = graph.ends
    offered, ages = np.zeros(len(graph.links), dtype=int), np.zeros((2, len(graph.links)))
    for block in blocks:
        metrics.push(block, twin.advance(len(block)) if twin else None)
        chosen = "message_sent" in block.columns
        speaking = block.agent("message_sent")[:, :, 0] > 0 if chosen else block.up
        offered += (speaking[senders] & block.up[receivers]).sum(axis=1)
        ages += np.nansum(block.link("age"), axis=1), (block.link("age") >= 0).sum(axis=1)
        listener.progress("measuring", block.stop, steps)
    links: list[dict[str, Any]] = [
        {"sender": ids[s], "receiver": ids[r]} for s, r, _ in graph.links
    ]
    for e, counted in enumerate(network.get("links", ())):
        sent = offered[e]
        links[e] |= counted | {"loss": max(1 - counted["delivered"] / sent, 0.0) if sent else None}
        links[e]["age_mean"] = ages[0, e] / ages[1, e] * settings.dt if ages[1, e] else None
    summary = {
        "defence": settings.defence.kind,
        "seed": settings.seed,
        "steps": steps,
        "duration": max(steps - 1, 0) * settings.dt,
        "tail": (steps - metrics.tail_start) * settings.dt,
        **metrics.figures(),
        "intact": [agent for agent, intact in zip(ids, metrics.intact, strict=True) if intact],
        "attacks": _attacks(scenario, steps),
        "alarms": _alarms(scenario, metrics),
        "cuts": _cuts(links, metrics),
        "overflowed": [
            ids[i] for i in np.flatnonzero(~np.isnan(metrics.seconds(metrics.overflow)))
        ],
        "network": network | {"links": links},
    }
    return jsonable(summary)  # type: ignore[no-any-return]


def _attacks(scenario: Scenario, steps: int) -> list[dict[str, Any]]:
    keys = {"on", "link", "lie", "start", "stop"}
    return [
        {"name": each.name, "agents": entry.compromised, "signal": entry.signal.kind}
        | entry.model_dump(include=keys)
        for each, entry in zip(scenario.injections.attacks, scenario.settings.attack, strict=True)
        if each.start < steps
    ]


def _alarms(scenario: Scenario, metrics: Metrics) -> list[dict[str, Any]]:
    first, response = metrics.seconds(metrics.first_alarm), metrics.seconds(metrics.first_response)
    start = (metrics.attack_start or 0) * scenario.settings.dt
    return [
        {"agent": scenario.agents[i], "first": first[i], "delay": round(response[i] - start, 9)}
        for i in np.argsort(first, kind="stable")
        if not np.isnan(first[i])
    ]


def _cuts(links: list[dict[str, Any]], metrics: Metrics) -> list[dict[str, Any]]:
    first = metrics.seconds(metrics.first_cut)
    return [
        {
            "link": [links[e]["sender"], links[e]["receiver"]],
            "first": first[e],
            "attacked": metrics.rightly_cut[e],
            "at_end": metrics.cut_now[e],
        }
        for e in np.argsort(first, kind="stable")
        if metrics.rightly_cut[e] or metrics.wrongly_cut[e]
    ]
