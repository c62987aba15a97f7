"""The basis for the design of a defence, with what only the coordinator's libraries can tell."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from agents.design import DesignBasis, NetworkResponse
from coordinator.design.linear import sampled_gain
from coordinator.design.loop import Loop
from coordinator.design.response import network_response
from coordinator.graph import Graph
from detection.arrays import Mask, Matrix


@dataclass(frozen=True)
class NetworkBasis(DesignBasis):
    """The basis for a `loop` on a `graph`."""

    loop: Loop
    graph: Graph

    def _respond(self) -> NetworkResponse:
        return network_response(self.loop, self.graph, self.model, self.steps)

    def needed_links(self) -> Mask:
        graph = self.graph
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

    def hops_from_leaders(self) -> int:
        return sum(1 for _ in nx.bfs_layers(self.graph.digraph, self.leaders)) - 1

    def tracking_gain(self) -> Matrix:
        states, inputs = self.model.B.shape
        return sampled_gain(self.model.A, self.model.B, np.eye(states), np.eye(inputs))
