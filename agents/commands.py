"""Commands: legitimate extra inputs, known to the agent itself."""

from collections.abc import Sequence

import numpy as np

from agents.parts.monitor import CommandInput
from agents.plugins import Allowed
from agents.schedule import Scheduled
from agents.signals import SignalContext, SignalSpec
from agents.view import GroupView
from detection.arrays import Matrix


class Command(Scheduled):
    """A signal that the agent adds to its input."""

    signal: SignalSpec


class Commands:
    """Those of a group. `last` is what they added in the latest step; None if none acted."""

    def __init__(
        self, view: GroupView, commands: Sequence[Command], seeds: Sequence[int], allowed: Allowed
    ) -> None:
        self.last: CommandInput | None = None
        self.scheduled = []
        for command in commands:
            context = SignalContext(command, [command.agent], seeds, view.model.dt, allowed)
            rows = view.rows_of([command.agent])
            self.scheduled.append((command.timing, rows, command.signal.source(context)))

    def add(self, step: int, u: Matrix, own: Matrix) -> None:
        """Adds the commands of a step to the input."""
        self.last = None
        for timing, rows, source in self.scheduled:
            if timing.active(step):
                self.last = self.last or CommandInput(np.zeros_like(u), np.zeros(len(u), bool))
                self.last.input[rows] += source(step, own.take(rows, 0))
                self.last.commanded[rows] = True
        if self.last:
            u += self.last.input
