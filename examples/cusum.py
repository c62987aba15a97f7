"""A defence of one's own: a CUSUM test of each neighbour's motion against the model.

trustsync run imp-attack --set defence.kind=examples/cusum.py:Cusum --allow-code
"""

import numpy as np

from trustsync import Defence


class Cusum(Defence):
    """Follows each neighbour with a simple listener, and sums the evidence that it is off."""

    detectors = ("cusum", "unused")

    def setup(self, gain=0.05, allowance=3.0, threshold=40.0):
        view = self.view
        self.gain, self.threshold = gain, threshold
        self.allowance = allowance * len(view.A)  # a nominal residual adds about n per step
        self.whiten = np.linalg.inv(view.link_covariance + 1e-6 * np.eye(len(view.A)))
        self.estimate = None

    def judge(self, inbox):
        view = self.view
        if self.estimate is None:
            self.estimate = inbox.states.copy()
            return
        predicted = self.estimate @ view.A.T + inbox.inputs @ view.B.T
        residual = (inbox.states - predicted) * inbox.fresh[:, None]
        self.estimate = predicted + self.gain * residual
        surprise = ((residual @ self.whiten) * residual).sum(axis=1)
        total = np.maximum(self.link_divergence + surprise - self.allowance, 0.0)
        self.link_divergence = np.minimum(total, 10 * self.threshold)
        self.trust[self.link_divergence > self.threshold] = 0.0  # for good
        self.divergence[0] = self.link_divergence.max(initial=0.0) / self.threshold
        self.alarm[0] = (self.trust == 0).any()
