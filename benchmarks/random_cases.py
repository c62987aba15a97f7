"""Seeded random scenarios: graphs, weights, plants, noise, attackers and start times."""

import itertools

import numpy as np

import trustsync

ATTACKERS = ("actuator", "sensor", "link", "on-off", "replay", "two agents", "liar", "two-faced")
DURATION = 50.0
SLOWEST_RATE = 0.25  # a slower network has not synchronised by the end, with any defence


def plant(rng):
    """A name, A, B, and the frequency of a marginal mode."""
    omega = round(rng.uniform(0.5, 2.0), 2)
    plants = [
        ("oscillator", [[0, -omega], [omega, 0]], [[1], [0]], omega),
        ("integrator", [[0]], [[1]], 0),
        ("double integrator", [[0, 1], [0, 0]], [[0], [1]], 0),
        ("vehicle", [[0, 1, 0], [0, 0, 1], [0, 0, -2]], [[0], [0], [2]], 0),
        (
            "two inputs",
            [[0, omega, 0], [-omega, 0, 1], [0, 0, -1]],
            [[1, 0], [0, 0], [0, 1]],
            omega,
        ),
    ]
    return plants[rng.integers(len(plants))]


def edges(rng):
    """A random digraph on 5 to 10 agents: leaderless, undirected, or led by agent 1."""
    size, shape = int(rng.integers(5, 11)), rng.choice(["directed", "undirected", "led"])
    heard = rng.random((size, size)) < rng.uniform(0.3, 0.7)
    if shape == "undirected":
        heard = np.triu(heard) | np.triu(heard).T
    heard[0] &= shape != "led"
    weighted = rng.random() < 0.5
    return size, [
        [int(j) + 1, int(i) + 1, round(rng.uniform(0.5, 2.0), 2) if weighted else 1.0]
        for i, j in np.argwhere(heard)
        if i != j
    ]


def network(rng):
    """A scenario without attacks, and the frequency of its plant's marginal mode."""
    name, A, B, omega = plant(rng)
    size, links = edges(rng)
    scenario = {
        "description": name,
        "seed": int(rng.integers(2**31)),
        "duration": DURATION,
        "dt": 0.02,
        "dynamics": {"A": A, "B": B},
        "graph": {"agents": list(range(1, size + 1)), "edges": links},
        "initial": {"box": float(rng.choice([1, 5, 10]))},
        "noise": {
            "link": float(rng.choice([0, 0.02, 0.1, 0.2])),
            "process": float(rng.choice([0, 0, 0.02])),
        },
    }
    return scenario, omega


def sine(rng, size, omega):
    """At the plant's own frequency or at another, with a phase for each component."""
    rate = omega if rng.random() < 0.5 else round(rng.uniform(0.3, 4.0), 2)
    phase = rng.uniform(0.5, 2.6, size).round(2).tolist()
    amplitude = round(float(np.exp(rng.uniform(np.log(2), np.log(30)))), 1)
    return {"kind": "sine", "amplitude": amplitude, "omega": rate, "phase": phase}


def attacks(rng, kind, scenario, omega):
    states, inputs = np.shape(scenario["dynamics"]["B"])
    links = scenario["graph"]["edges"]
    link = links[rng.integers(len(links))][:2]
    start = 0.0 if rng.random() < 0.15 else round(rng.uniform(2, 28), 1)
    base = {"on": "actuator", "agent": link[0], "start": start, "signal": sine(rng, inputs, omega)}
    on_link = {"on": "link", "link": link, "start": start, "signal": sine(rng, states, omega)}
    hearers = [receiver for sender, receiver, _ in links if sender == link[0]]
    halves = [half for half in (hearers[::2], hearers[1::2]) if half]
    return {
        "actuator": [base],
        "sensor": [base | {"on": "sensor", "signal": on_link["signal"]}],
        "link": [on_link],
        "on-off": [base | {"period": round(rng.uniform(2, 10), 1)}],
        "replay": [
            on_link | {"start": max(start, 4.0), "signal": {"kind": "replay", "delay": 4.0}}
        ],
        "two agents": [base, base | {"agent": link[1]}],
        "liar": [base | {"lie": True}],
        "two-faced": [
            base | {"on": "broadcast", "to": half, "signal": sine(rng, inputs, omega)}
            for half in halves
        ],
    }[kind]


def quick_enough(scenario):
    try:
        resolved = trustsync.load(scenario)
        resolved.require_runnable()
    except trustsync.ScenarioError:
        return None
    return resolved if resolved.loop.decay_rate > SLOWEST_RATE else None


def tainted_links(scenario):
    """The links that carry an attack, as pairs of ids."""
    graph, found = scenario.graph, set()
    for attack in scenario.injections.attacks:
        found |= {e for e, link in enumerate(graph.links) if link[0] in attack.agents}
        found |= set(attack.links)
    return [[graph.agents[end] for end in graph.links[e][:2]] for e in sorted(found)]


def attacked_case(number):
    """A case whose intact agents keep a spanning tree, and synchronise on it in time."""
    kind = ATTACKERS[number % len(ATTACKERS)]
    for attempt in itertools.count():
        rng = np.random.default_rng([number, attempt])
        scenario, omega = network(rng)
        if not quick_enough(scenario):
            continue
        resolved = trustsync.load(scenario | {"attack": attacks(rng, kind, scenario, omega)})
        taken = {agent for attack in resolved.settings.attack for agent in attack.compromised}
        cut, graph = tainted_links(resolved), scenario["graph"]
        rest = {
            "agents": [agent for agent in graph["agents"] if agent not in taken],
            "edges": [e for e in graph["edges"] if e[:2] not in cut and e[1] not in taken],
        }
        if quick_enough(scenario | {"graph": rest, "control": {"c": resolved.loop.c}}):
            return kind, resolved


def clean_case(number):
    """An attack-free case, often with a large initial disagreement or with commands."""
    for attempt in itertools.count():
        rng = np.random.default_rng([number, attempt, 1])
        scenario, omega = network(rng)
        scenario["initial"] = {"box": float(rng.choice([1, 5, 100, 10_000]))}
        scenario["command"] = [
            {
                "agent": int(rng.choice(scenario["graph"]["agents"])),
                "start": (start := round(rng.uniform(0, 35), 1)),
                "stop": start + round(rng.uniform(1, 15), 1),
                "signal": sine(rng, len(scenario["dynamics"]["B"][0]), omega),
            }
            for _ in range(rng.integers(3))
        ]
        if resolved := quick_enough(scenario):
            return resolved
