"""One attack or fault, and the specs that it comes to for the agents where it acts."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from agents.schedule import Scheduled, Timing
from coordinator.graph import Graph
from coordinator.schema import schedule


@dataclass
class Injection:
    """One attack or fault: the `specs` for each agent, and the `agents` and `links` it hits."""

    name: str
    entry: schedule.TimedTable
    timing: Timing
    identity: list[object]
    graph: Graph
    specs: list[tuple[int, Scheduled]] = field(default_factory=list)
    agents: list[int] = field(default_factory=list)
    links: list[int] = field(default_factory=list)

    @property
    def start(self) -> int:
        """Its first step."""
        return self.timing.start

    @property
    def stop(self) -> int:
        """The step after its last."""
        return self.timing.stop

    @property
    def halts(self) -> bool:
        """Whether it takes an agent down, by a crash or a pause."""
        return isinstance(self.entry, schedule.HaltTable)

    @property
    def crashes(self) -> bool:
        """Whether it ends an agent's process."""
        return isinstance(self.entry, schedule.HaltTable) and self.entry.kind == "crash"

    def add(self, agent: int, kind: type[Scheduled], **keys: Any) -> None:
        """Adds a spec for an agent."""
        common = self.name, self.timing, self.identity, self.graph.agents[agent]
        self.specs.append((agent, kind(*common, **keys)))

    def add_to_receivers(self, kind: type[Scheduled], **keys: Any) -> None:
        """Adds a spec for the receiver of each of its links."""
        senders = defaultdict(list)
        for sender, receiver, _ in (self.graph.links[link] for link in dict.fromkeys(self.links)):
            senders[receiver].append(self.graph.agents[sender])
        for receiver, ids in senders.items():
            self.add(receiver, kind, senders=ids, **keys)
