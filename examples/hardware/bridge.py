"""Attaches a device as an agent's plant. The other agents are simulated."""

import socket

import numpy as np

from trustsync import Plant


class Tank(Plant):
    stateless = False
    line = None

    def setup(self, ports):
        self.port = int(self.per_agent(ports, default=0))  # connect later: this also runs in trials

    def derivative(self, t, x, u):
        return u

    def update(self, t, x, u):
        """The device gives x(t), and the step asks for x(t + dt): the model bridges that."""
        return super().update(t, self.exchange(u) if self.port else x, u)

    def exchange(self, u):
        if self.line is None:
            self.line = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self.line.settimeout(2.0)
            self.line.connect(("127.0.0.1", self.port))
        self.line.send(repr(float(u[0])).encode())
        return np.array([float(self.line.recv(64))])
