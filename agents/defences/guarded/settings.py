"""The options of `guarded`, and what its design tells each agent."""

from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Ge, Lt

from agents.design import Share
from agents.specs import Spec, register
from agents.view import InputLimit
from detection.arrays import Array, Integers, Mask, Matrix, Vector
from detection.innovation import InnovationLimits, ModelError, SelfCheck
from detection.kalman import KalmanGains


class GuardedOptions(Spec):
    """The keys of `guarded`, and of the defences that build on it.

    Attributes:
        false_alarm: For `guarded`, `audited` and `virtual`: the probability of any false alarm in a
            whole run.
        model_tolerance: For the same: the share by which each entry of A and B may be wrong.
        vote: For `guarded` and `audited`: whether to use the majority test.
        recover: For the same: whether an attacked agent runs a stand-in. By default it does only
            under `audited`.
    """

    false_alarm: Annotated[float, Ge(1e-12), Lt(1)] = 1e-3
    model_tolerance: Share = 0.05
    vote: bool = True
    recover: bool | None = None


class DecayBound(Spec):
    """How fast disagreement dies out in the healthy network.

    From `steps[k]` after a disagreement of size 1, no link pulls by more than `bounds[k]`. A pull
    below `quiet` has sunk into the noise. With limited inputs, one that is
    larger than `saturating` takes longer in proportion.
    """

    steps: Integers
    bounds: Vector
    quiet: float
    saturating: float

    def settling(self, size: Array) -> Array:
        """The steps after which a disagreement of each size has sunk into the noise."""
        reached = np.searchsorted(-self.bounds, -self.quiet / np.fmax(size, 1e-300))
        steps = self.steps[np.minimum(reached, len(self.steps) - 1)]
        longer = np.fmax(np.fmin(size, 1e9 * self.saturating) / self.saturating, 1.0)
        return np.asarray(steps * longer, dtype=int)


class NoticeSettings(Spec):
    """Everyone holds the `anchor` of a hash chain over the `epochs`, and leaders its `secret`."""

    epoch_steps: int
    epochs: int
    anchor: bytes
    secret: bytes | None = None

    def epoch(self, step: int) -> int:
        """The epoch of a step, from 1."""
        return step // self.epoch_steps + 1


class VoteSettings(NamedTuple):
    """A pull is a component of `directions`·d. Besides noise, a healthy one is explained by:

    - the initial disagreement, up to `start_up[k]` from `start_up_steps[k]` on;
    - `error_pull` for each unit of model error;
    - `estimate_pull[s]` (m), while an observer has had only s samples.
    """

    directions: Matrix
    start_up_steps: Integers
    start_up: Vector
    error_pull: float
    estimate_pull: Matrix
    follow_rate: float  # of the lagging copy of an agent's trajectory, at each step


register(InnovationLimits, KalmanGains, VoteSettings)


class SelfCheckSettings(Spec):
    """The model, the filter and the limits by which an agent checks a plant of its own."""

    A: Matrix
    B: Matrix
    kalman: KalmanGains
    limits: InnovationLimits
    model_tolerance: float
    error_fade: float

    def start(self, rows: int) -> SelfCheck:
        """The check of so many agents."""
        error = ModelError(np.full(rows, self.model_tolerance), self.error_fade, np.zeros(rows))
        return SelfCheck.start(self.A, self.B, self.kalman, error, self.limits)


class ObserverStartUp(Spec):
    """Bounds, from each of some `steps` on, how far an observer's first error moves its estimate.

    That counts as model error: `own` for the agent, and `heard` for the filters that follow it.
    `lag` is how far those filters can be behind for it.
    """

    steps: Integers
    own: Vector
    heard: Vector
    lag: Vector


class RecoverySettings(Spec):
    """An estimate z `moves` on, with a `correction` by the plant's error e.

    The extra input is −`tracking`·e − `cancel`·z. `beyond_inputs` projects B's range out.
    """

    moves: Matrix
    correction: Matrix
    cancel: Matrix
    tracking: Matrix
    beyond_inputs: Matrix


class CommonSettings(Spec):
    """What all agents share.

    Two states agree within `agreement`, plus `error_distance` for each unit of model error. An
    open-loop prediction may stray by `drift` after `drift_steps`. Two starts within the stated
    spread are within `start_distance` in each component. Whoever is barred must behave for `hold`
    steps. In its `opening` steps an agent learns how well its model fits. A link that was silent
    for up to `longest_absence` steps may only have been switched off.
    """

    self_check: SelfCheckSettings
    observer_start_up: ObserverStartUp | None
    kalman: KalmanGains
    error_fade: float
    error_distance: float
    agreement: float
    drift_steps: Vector
    drift: Vector
    start_distance: float
    hold: int
    opening: int
    longest_absence: int
    return_gain: Matrix
    recovery: RecoverySettings | None
    decay: DecayBound
    vote: VoteSettings


class GuardedSettings(Spec):
    """One agent's. For each in-link: whether it is `needed` to hear the network at all, whether
    its sender is `independent` of this agent, and its `pull_limit` (d, m), infinite if exempt.
    """

    common: CommonSettings
    needed: Mask
    independent: Mask
    pull_limit: Matrix
    notices: NoticeSettings | None
    local_plant: SelfCheckSettings | None
    input_limit: InputLimit | None
