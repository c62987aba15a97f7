"""Whether a graph gives `audited` the witnesses that it needs against a liar."""

from typing import Any

import networkx as nx

from agents.defences.audited.views import convicting
from coordinator.scenario.scenario import Scenario

_MOST_AGENTS, _MOST_RELAYS = 500, 20_000


def witnesses(scenario: Scenario) -> dict[str, Any]:
    """The agents whose relays lack witnesses, with one message to all and with several.

    Those that may lead are always among them. Both lists are None for a graph that is too large.
    """
    graph, ids = scenario.graph, scenario.agents
    relays = sum(len(graph.senders[sender]) for sender, _, _ in graph.links)
    if len(ids) > _MOST_AGENTS or relays > _MOST_RELAYS:
        return {"unwitnessed": None, "unwitnessed_two_faced": None}
    return {
        name: [ids[j] for j in range(len(ids)) if not is_witnessed(scenario, j, two_faced)]
        for name, two_faced in (("unwitnessed", False), ("unwitnessed_two_faced", True))
    }


def is_witnessed(scenario: Scenario, liar: int, two_faced: bool) -> bool:
    """Whether, whichever relay an agent forges, each hearer can see that, or learn of it.

    Against a two-faced liar, each must do so without the others' help.
    """
    graph = scenario.graph
    senders, hearers = graph.senders, set(graph.receivers[liar])
    if hearers and (liar in scenario.population.assumed_leaders or not senders[liar]):
        return False
    if two_faced:
        return all(convicting(senders, liar, s, [i]) for s in senders[liar] for i in hearers)
    rest = nx.restricted_view(graph.digraph, [liar], [])
    return all(
        not (unaware := hearers - convicting(senders, liar, subject, hearers))
        or (subject in hearers and unaware <= nx.descendants(rest, subject))
        for subject in senders[liar]
    )
