"""The agents' processes as a group: starting them, hearing them, and noticing when one is gone."""

import secrets
from typing import Any

from agents.config import NEVER
from agents.record import LINK_COLUMNS, Chunk
from coordinator.errors import RunError
from coordinator.processes.member import Member, State
from coordinator.processes.sites import UNREACHABLE, Site
from coordinator.telemetry.journal import Journal
from transport.control import REDIAL, ControlServer
from transport.session import Message

_STARTING = (State.STARTING, State.GREETED, State.SUBSCRIBING)
_WATCHED = (State.RUNNING, State.HALTED, State.DONE)


class Crew:
    """`common` is the part of the setup that all agents share. `going` is set after the go."""

    def __init__(
        self, journal: Journal, server: ControlServer, sites: list[Site], common: Message
    ) -> None:
        self._journal, self._server, self._common = journal, server, common
        self._graph, self._configs = journal.scenario.graph, journal.scenario.configs
        self._runtime = journal.scenario.settings.runtime
        self.members = [Member(i, self._graph.agents[i], site) for i, site in enumerate(sites)]
        self.sites = list(dict.fromkeys(sites))
        self.by_token: dict[str, Member] = {}
        self.going = False
        self._greeted = 0

    def launch_all(self) -> None:
        """Tells each host its share, so that it can check its means, and starts every agent."""
        for site in self.sites:
            degrees = [self._graph.digraph.degree(m.index) for m in self.members if m.site is site]
            if site.peer:
                site.send({"type": "share", "agents": len(degrees), "degree": max(degrees)})
        for member in self.members:
            self.launch(member)

    def launch(self, member: Member) -> None:
        """Starts a new process for an agent. Only its site learns the token that names it."""
        member.life, member.state, member.waited, member.pid = (
            member.life + 1,
            State.STARTING,
            0,
            None,
        )
        token, site = secrets.token_hex(16), member.site
        member.peer = self._server.expect(token, site.peer.key if site.peer else "")
        self.by_token[token] = member
        boot = {"token": token, "degree": self._graph.digraph.degree(member.index)}
        site.send({"type": "start", "name": member.process_name, "boot": boot})

    def kill(self, member: Member) -> None:
        """Ends a process with SIGKILL and closes its session."""
        member.signal("SIGKILL")
        self._server.peers.pop(member.peer.session.token, None)
        self.by_token.pop(member.peer.session.token, None)

    def hear(self, member: Member, message: Message) -> None:
        """Takes a message from an agent."""
        match message["type"]:
            case "steps":
                self._take_steps(
                    member, Chunk(message["start"], message["agent"], message["links"])
                )
            case "hello" if member.state is State.STARTING:
                self._greet(member, str(message["endpoint"]), str(message["key"]))
            case "ready":
                member.state = State.RUNNING
            case "halted":
                member.state, member.halt = State.HALTED, message
            case "counts":
                member.counts[member.life] = message
            case "done":
                member.state = State.DONE
            case "injected":
                self._journal.confirm(message["name"], int(message["step"]))
            case "failed":
                self.lose(member, f"failed: {message['error']}")

    def hear_site(self, site: Site, event: Message) -> None:
        """Takes an event from a launcher."""
        if event["type"] == "left":
            self._lose_site(site, f"has left: {event['reason']}")
            return
        index, _, life = event["name"].partition(".")
        member = self.members[int(index)]
        if member.site is not site or member.life != int(life):
            return
        if event["type"] == "started":
            member.pid = event["pid"]
            where = {"agent": member.agent, "pid": member.pid, "host": site.name}
            self._journal.log(
                "agent_restarted" if member.life else "agent_started", member.progress, **where
            )
        elif member.state is not State.DOWN or not member.halt["crash"]:
            self.lose(member, event["status"])

    def watch(self, elapsed: float) -> None:
        """Checks, some seconds on, who has been silent for too long."""
        for site in self.sites:
            self._watch_site(site)
        patience = max(self._runtime.timeout, 20.0) + 0.05 * len(self.members)
        for member in self.members:
            if member.site.unreachable:  # its agents are not to blame, and must redial afterwards
                member.peer.silence = -2 * REDIAL
            elif member.state in _STARTING and member.waited > patience:
                self.lose(member, self._why_not_started(member, patience))
            elif member.state in _WATCHED and member.peer.silence > self._runtime.timeout:
                self.lose(
                    member,
                    f"is frozen: it has not answered for {self._runtime.timeout:g} s "
                    "(raise runtime.timeout if one step can take that long)",
                )
            # Whoever only waits for the others to say hello is not at fault.
            member.waited += elapsed * (member.state in (State.STARTING, State.SUBSCRIBING))

    def lose(self, member: Member, cause: str) -> None:
        """An unplanned death: fails the run, or lets the others carry on without the agent."""
        if member.state is State.DEAD:
            return
        finished, member.state = member.state is State.DONE, State.DEAD
        self.kill(member)
        if finished and min(each.progress for each in self.members) >= self._common["steps"]:
            return
        self._journal.log("agent_died", member.progress, agent=member.agent, cause=cause)
        if not (self._runtime.survive and self.going):
            raise RunError(f"{member} {cause}")
        if all(each.state is State.DEAD for each in self.members):
            raise RunError(f"no agent is left: {member} {cause}")
        self._journal.network.setdefault("died", []).append({"agent": member.agent, "cause": cause})
        self._journal.observer.notice(f"{member} {cause}; the others carry on")
        for receiver in self._graph.receivers[member.index]:
            self.members[receiver].send("inject", spec=_silence(member))

    def _watch_site(self, site: Site) -> None:
        if site.lost:
            return
        if site.silence > self._runtime.host_timeout:
            self._lose_site(site, f"has been silent for {self._runtime.host_timeout:g} s")
        elif site.unreachable != (site.silence > UNREACHABLE):
            site.unreachable = not site.unreachable
            self._journal.log(
                "host_unreachable" if site.unreachable else "host_reachable", host=site.name
            )

    def _lose_site(self, site: Site, cause: str) -> None:
        site.lost, site.unreachable = True, False
        self._journal.log("host_lost", host=site.name, cause=cause)
        for member in self.members:
            if member.site is site:
                self.lose(member, f"is lost with host {site.name}, which {cause}")

    def _why_not_started(self, member: Member, patience: float) -> str:
        if member.state is State.STARTING or member.peer.silence > UNREACHABLE:
            return f"did not start within {patience:.0f} s"
        listeners = [self.members[i] for i in self._graph.receivers[member.index]]
        if frozen := [each for each in listeners if each.peer.silence > UNREACHABLE]:
            return f"waits in vain for {frozen[0]}, which does not answer"
        return (
            f"listens on {member.address['endpoint']}, but not all its out-neighbours got through "
            f"within {patience:.0f} s: check firewalls, and the host's --address and --ports"
        )

    def _greet(self, member: Member, endpoint: str, key: str) -> None:
        member.address = {"index": member.index, "endpoint": endpoint, "key": key}
        member.state = State.GREETED
        self._greeted += 1
        if member.life:
            for neighbour in self._neighbours(member):
                neighbour.send("peer", **member.address)
        if self._greeted >= len(self.members):
            specs = self._journal.scenario.injections.by_agent()
            for each in self.members:
                if each.state is State.GREETED:
                    self._set_up(each, specs[each.index])

    def _neighbours(self, member: Member) -> list[Member]:
        both = {*self._graph.senders[member.index], *self._graph.receivers[member.index]}
        return [self.members[i] for i in sorted(both)]

    def _set_up(self, member: Member, specs: list[dict[str, Any]]) -> None:
        neighbours, halt = self._neighbours(member), member.halt
        resume = member.life and {
            "state": halt["state"],
            "start": halt["step"],
            "stop": member.progress,
        }
        member.state, member.waited = State.SUBSCRIBING, 0.0
        member.send(
            "setup",
            **self._common,
            index=member.index,
            config=self._configs[member.index].to_wire(),
            senders=self._graph.senders[member.index],
            receivers=self._graph.receivers[member.index],
            peers=[neighbour.address for neighbour in neighbours],
            specs=specs + [_silence(each) for each in neighbours if each.state is State.DEAD],
            resume=resume,
        )

    def _take_steps(self, member: Member, chunk: Chunk) -> None:
        config, count = self._configs[member.index], len(chunk.agent)
        shapes = (
            (count, sum(config.columns.values())),
            (count, len(config.view.weights), len(LINK_COLUMNS)),
        )
        if chunk.start != member.progress or (chunk.agent.shape, chunk.links.shape) != shapes:
            raise ValueError("telemetry of the wrong step or shape")
        member.chunks.append(chunk)
        member.progress += count


def _silence(member: Member) -> dict[str, Any]:
    return {
        "name": f"death.{member.index}",
        "kind": "silence",
        "of": member.index,
        "start": 0,
        "stop": NEVER,
    }
