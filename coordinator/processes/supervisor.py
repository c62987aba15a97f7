"""The coordinator's event loop for a run on processes."""

import asyncio
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import zmq
import zmq.asyncio

from agents.plugins import Allowed
from coordinator.errors import RunError
from coordinator.processes.crew import Crew
from coordinator.processes.flow import Flow, common_setup
from coordinator.processes.launching import LocalLauncher
from coordinator.processes.member import State
from coordinator.processes.sites import UNREACHABLE, Listen, Lobby, Site, place
from coordinator.telemetry.journal import Journal
from coordinator.telemetry.network import network_figures
from transport.control import ControlServer, Peer
from transport.session import Message
from transport.sockets import LOOPBACK

_TICK = 0.05
_LONGEST_TICK = 0.25  # time that the coordinator itself loses is nobody's silence
_GATHER = 0.004  # a pause that lets messages gather, so that each pass serves several


class Supervisor:
    """Gathers sites, starts the agents, waits for their subscriptions, and sees the run through."""

    def __init__(self, journal: Journal, server: ControlServer, listen: Listen | None) -> None:
        self._journal, self._server = journal, server
        self._lobby = listen and Lobby(listen, journal)
        self._local: tuple[Site, LocalLauncher] | None = None
        self._crew: Crew | None = None
        self._flow: Flow | None = None
        self._ticked = time.monotonic()
        self._poller = zmq.asyncio.Poller()
        for socket in (server.socket, *([server.gate.socket] if server.gate else [])):
            self._poller.register(socket, zmq.POLLIN)

    async def run(self, allowed: Allowed) -> None:
        """Returns when the run is over, and raises `RunError` if it fails. No process is left."""
        with ExitStack() as stack:
            error: str | None = "the run was interrupted"
            try:
                if self._lobby:
                    sites = await self._gather_hosts(self._lobby)
                else:
                    control = f"tcp://{LOOPBACK}:{self._server.port}"
                    launcher = stack.enter_context(LocalLauncher(control, LOOPBACK, allowed))
                    self._local = Site("local", launcher.send), launcher
                    sites = [self._local[0]] * len(self._journal.scenario.agents)
                if not self._journal.interrupted:
                    await self._run_agents(sites)
                error = error if self._journal.interrupted else None
            except RunError as failure:
                error = f"the run failed: {failure}"
                raise
            finally:
                self._record_network()
                await self._dismiss_hosts(error)

    async def _gather_hosts(self, lobby: Lobby) -> list[Site]:
        journal, server, listen = self._journal, self._server, lobby.listen
        server.open_to_strangers = True
        journal.log("listening", address=listen.address, port=server.port, secure=bool(server.gate))
        journal.observer.notice(f"waiting for hosts: trustsync host {listen.address}:{server.port}")
        deadline, warned = time.monotonic() + listen.wait, False
        while (missing := lobby.missing()) and not journal.interrupted:
            joined = ", ".join(site.name for site in lobby.sites) or "none"
            status = f"waiting for {missing} (joined: {joined})"
            if time.monotonic() > deadline:
                raise RunError(f"after {listen.wait:g} s, still {status}")
            if server.gate and server.gate.refused and not warned:
                warned = True
                journal.observer.notice("refused a connection whose key is not on the allow-list")
            journal.observer.progress(status, len(lobby.sites), listen.hosts)
            await self._pass()
            for site in [
                site for site in lobby.sites if site.silence > 3 * UNREACHABLE or site.lost
            ]:
                site.send({"type": "bye", "error": "the coordinator lost sight of this host"})
                lobby.sites.remove(site)
        lobby.closed = True
        return [] if journal.interrupted else place(journal.scenario, lobby.sites)

    async def _run_agents(self, sites: list[Site]) -> None:
        journal = self._journal
        crew = self._crew = Crew(journal, self._server, sites, common_setup(journal.scenario))
        crew.launch_all()
        while (ready := sum(m.state is State.RUNNING for m in crew.members)) < len(sites):
            journal.observer.progress("starting agents", ready, len(sites))
            await self._pass()
            if journal.interrupted:
                return
        journal.log("agents_ready")
        flow = self._flow = Flow(journal, crew)
        try:
            while not journal.over:
                flow.advance()
                await self._pass()
        except RunError:
            if journal.scenario.settings.runtime.realtime:  # the others have run on meanwhile
                flow.assemble(max(member.progress for member in crew.members))
            raise
        if journal.step >= journal.scenario.steps:  # the last counts follow the last steps
            await self._until(lambda: all(m.state is not State.RUNNING for m in crew.members))

    async def _pass(self) -> None:
        """Waits for a moment or a message, and deals with all that has come."""
        await asyncio.sleep(_GATHER)
        await self._poller.poll(_TICK * 1000)
        for peer, message in self._server.receive():
            try:
                self._dispatch(peer, message)
            except (LookupError, TypeError, ValueError, AttributeError):
                self._server.dropped += 1
        if self._local and self._crew:
            for event in self._local[1].events():
                self._crew.hear_site(self._local[0], event)
        now = time.monotonic()
        if now - self._ticked >= _TICK:
            elapsed, self._ticked = min(now - self._ticked, _LONGEST_TICK), now
            for peer in self._server.peers.values():
                peer.silence += elapsed
                peer.session.beat()
            for watcher in (self._crew, self._flow):
                if watcher:
                    watcher.watch(elapsed)

    def _dispatch(self, peer: Peer, message: Message) -> None:
        if self._crew and (member := self._crew.by_token.get(peer.session.token)):
            self._crew.hear(member, message)
        elif self._lobby:
            site = next((site for site in self._lobby.sites if site.peer is peer), None)
            if site is None:
                if message["type"] == "join":
                    self._lobby.admit(peer, message)
            elif self._crew:
                self._crew.hear_site(site, message)
            elif message["type"] == "left":
                site.lost = True

    async def _until(self, done: Callable[[], bool], seconds: float = 3.0) -> None:
        deadline = time.monotonic() + seconds
        with suppress(RunError):
            while not done() and time.monotonic() < deadline:
                await self._pass()

    def _record_network(self) -> None:
        network, gate = self._journal.network, self._server.gate
        network |= {"control_frames_dropped": self._server.dropped}
        network |= {"connections_refused": gate.refused if gate else 0}
        if self._crew:
            members = self._crew.members
            lives = [(m.index, counts) for m in members for counts in m.counts.values()]
            with suppress(LookupError, TypeError, ValueError):
                network |= network_figures(self._journal.scenario.graph, lives)

    async def _dismiss_hosts(self, error: str | None) -> None:
        if not self._lobby:
            return
        self._crew = self._flow = None
        self._lobby.closed = True
        for site in self._lobby.sites:
            site.send({"type": "bye", "error": error})
        present = [site.peer for site in self._lobby.sites if site.peer and not site.lost]
        await self._until(lambda: all(peer.session.flushed for peer in present))
