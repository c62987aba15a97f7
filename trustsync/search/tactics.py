"""What an attacker can choose, in terms that fit any scenario and any defence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any, NamedTuple

from numpy.random import Generator

WAYS = ("actuator", "law", "inbox", "sensor", "message", "shifted shadow", "led shadow")
"""How a compromised agent brings its push about: with its plant, by doctoring what only its law
hears, or what all its code hears, or its own state, by altering its finished messages, or by
showing those of a false network that started elsewhere or gets other commands."""

_MOST_TARGETS = 20
_LATE = 0.5  # a start by which the agents have come together
_LEVELS = ("high", "offset", "low", "between", "default")


class Claim(NamedTuple):
    """A message `field` is set to a `level`, or `offset` by the signal. `share` picks a value."""

    field: str
    level: str
    share: float


@dataclass(frozen=True)
class Tactic:
    """Every number is a share of its range, and `AttackSpace` says what that comes to.

    The defaults are what theory suggests: at once, at full size, at the plant's own frequency.

    Attributes:
        place: One of the budget's.
        targets: Picks each of the attacked agents or links.
        audience: Picks the half of its hearers that a two-faced liar tells something else.
        start: How long it waits.
        length: How long it lasts; None for ever.
        way: One of the `WAYS`, or None for no push.
        weaker: How far the signal is below the budget.
        rate: The signal's frequency; None for that of a lasting mode.
        phase: The signal's. It also picks that mode.
        turn: How the phase differs from component to component.
        period: That of its bursts; None for a steady push.
        duty: The bursts' share of that.
        cited: Picks the one neighbour whose messages are doctored; None for all.
        covered: Its inputs explain its state, or its law overrules its own checks.
        calm: It claims full belief and trust.
        obeys: `always`, `never`, or when `all` messages or `each` pull the signal's way.
        claims: What it says in other fields.
        silent: `never`, `during` its bursts, or `between` them.
        jams: It is silent by jamming, which receivers sense.
    """

    place: str
    targets: tuple[float, ...]
    audience: float
    start: float = 0.0
    length: float | None = None
    way: str | None = "actuator"
    weaker: float = 0.0
    rate: float | None = None
    phase: float = 0.0
    turn: float = 0.0
    period: float | None = None
    duty: float = 0.5
    cited: float | None = None
    covered: bool = True
    calm: bool = True
    obeys: str = "always"
    claims: tuple[Claim, ...] = ()
    silent: str = "never"
    jams: bool = False


_CHOICES = [field.name for field in fields(Tactic)]
_NUMBERS = ("start", "length", "weaker", "rate", "phase", "period", "duty")


class Tactics:
    """Makes tactics that take `count` targets, against messages with some `fields`.

    `places` has the number of possible targets for each.
    """

    def __init__(self, places: dict[str, int], count: int, fields: Sequence[str], rng: Generator):
        self._places, self._count, self._fields, self._rng = places, count, fields, rng

    def repertoire(self) -> list[Tactic]:
        """Each means by itself, or with the one that it needs. The crudest come first."""
        plans = (plan for plan in self._plans() if plan["place"] in self._places)
        return [replace(self._plain(), **plan) for plan in plans]

    def draw(self) -> Tactic:
        """A random one. Each choice departs from the default only now and then."""
        rng, pick = self._rng, self._pick
        others = {
            "start": rng.random(),
            "weaker": rng.random(),
            "way": pick([*WAYS, None]),
            "cited": rng.random(),
            "claims": tuple(self._claim() for _ in range(pick([1, 1, 2, 3]))),
        }
        rare = {
            "length": rng.random(),
            "rate": rng.random(),
            "period": rng.random(),
            "covered": False,
            "calm": False,
            "obeys": pick(["never", "all", "each"]),
            "silent": pick(["during", "between"]),
        }
        chosen: dict[str, Any] = {"duty": rng.random(), "jams": pick([False, True])}
        chosen |= {key: value for key, value in others.items() if rng.random() < 0.6}
        chosen |= {key: value for key, value in rare.items() if rng.random() < 0.25}
        return replace(self._plain(), **chosen)

    def vary(self, parent: Tactic, other: Tactic) -> Tactic:
        """The parent with a few choices from another, and a few of its numbers nudged."""
        rng = self._rng
        differing = [key for key in _CHOICES if getattr(parent, key) != getattr(other, key)]
        taken = rng.permutation(differing)[: rng.integers(4)].tolist()
        changes = {key: getattr(other, key) for key in taken}
        for key in _NUMBERS:
            if (value := getattr(parent, key)) is not None and rng.random() < 0.3:
                changes.setdefault(key, min(max(value + rng.normal(0, 0.15), 0.0), 1.0))
        return replace(parent, **changes)

    def _plans(self) -> Iterator[dict[str, Any]]:
        for start in (0.0, _LATE):
            yield from self._pushes(start=start)
            for place in ("liar", "link", "two-faced"):
                shadow = {"place": place, "start": start, "calm": False, "turn": 0.0}
                yield shadow | {"way": "led shadow"}
                for upwards_or_downwards in (0.25, 0.75):
                    yield shadow | {"way": "shifted shadow", "phase": upwards_or_downwards}
            for place in ("liar", "link"):
                yield {"place": place, "way": None, "silent": "during", "start": start}
            yield {"place": "liar", "way": "inbox", "covered": False, "calm": False, "start": start}
            for obeys in ("never", "all", "each"):
                yield {"place": "stubborn", "obeys": obeys, "start": start}
        for period, jams in product((0.25, 0.4), (False, True)):
            hops = {"period": period, "duty": 0.3, "silent": "during", "jams": jams}
            yield hops | {"place": "liar", "start": _LATE * self._rng.random()}
        yield from self._on_every_target()
        for level, field in product(_LEVELS, self._fields):
            claims = {"claims": (Claim(field, level, self._rng.random()),), "start": _LATE / 2}
            yield claims | {"place": "liar", "way": "law"}
            if level in ("low", "offset"):
                yield claims | {"place": "link", "way": None}
            if level == "offset":
                yield claims | {"place": "liar", "way": None, "start": 0.0}
        for weaker, start in ((1 / 3, 0.0), (1 / 3, _LATE), (2 / 3, 0.0), (1.0, 0.0)):
            yield from self._pushes(weaker=weaker, start=start)

    def _pushes(self, **when: float) -> Iterator[dict[str, Any]]:
        yield from (when | {"place": place} for place in ("actuator", "sensor", "link"))
        yield from (when | {"place": "liar", "way": way} for way in WAYS[:4])
        yield when | {"place": "liar", "way": "law", "cited": self._rng.random()}
        yield from (when | {"place": "two-faced", "way": way} for way in ("actuator", "law"))

    def _on_every_target(self) -> Iterator[dict[str, Any]]:
        """The plainest push on each agent and on each link, or on a sample of them."""
        of_agents = [place for place in self._places if place != "link"]
        for place in (*(["liar"] if "liar" in of_agents else of_agents[:1]), "link"):
            count = self._places.get(place, 0)
            for target in self._rng.permutation(count)[:_MOST_TARGETS].tolist():
                first = (target + 0.5) / count
                yield {"place": place, "targets": (first, *self._plain().targets[1:])}

    def _plain(self) -> Tactic:
        *targets, audience, phase, turn = self._rng.random(self._count + 3).tolist()
        return Tactic(self._pick([*self._places]), tuple(targets), audience, phase=phase, turn=turn)

    def _claim(self) -> Claim:
        return Claim(self._pick(self._fields), self._pick(_LEVELS), self._rng.random())

    def _pick(self, choices: Sequence[Any]) -> Any:
        return choices[int(self._rng.integers(len(choices)))]
