"""The table `[defence]`, whose keys are those that the built-in defences declare."""

from dataclasses import MISSING, fields
from typing import Any, get_type_hints

from pydantic import Field, create_model, field_validator

from agents.defences import BUILT_IN
from agents.defences.adaptor import DefenceAdaptor
from agents.design import NotNegative, Positive
from agents.parts.monitor import Monitor
from agents.specs import Spec
from coordinator.schema.kinds import known_or_plugin
from coordinator.schema.values import Id, Params, Scale, Table, validate


class AssumedTable(Table):
    """What the defence is told of the noise and of the leaders, where that is not the truth.

    Attributes:
        link: As in `[noise]`.
        sensor: As in `[noise]`.
        process: As in `[noise]`.
        leaders: The agents that it takes for leaders.
    """

    link: Scale | None = None
    sensor: Scale | None = None
    process: NotNegative | None = None
    leaders: list[Id] | None = None


class DefenceKeys(Table):
    """The keys that do not belong to one defence.

    Attributes:
        kind: `none`, `paper`, `wmsr`, `median`, `multihop`, `virtual`, `guarded`, `anchored`,
            `audited`, or your own as "file.py:Class".
        window: The detectors' window. By default 0.5 s, within 20 to 500 steps. A given one is kept
            within 10 to 10,000 steps.
        initial_spread: The stated bound on each component of the start, about its centre. By
            default `initial.box` or, for given states, the next of 1, 2, 4 and 8 times a power of
            ten.
        assumed: What the defence is told in place of the truth.
        params: For your own defence's `setup`, or for its `Options` if it is a `Monitor`.
    """

    kind: str = "guarded"
    window: Positive | None = None
    initial_spread: Positive | None = None
    assumed: AssumedTable = AssumedTable()
    params: Params = {}

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        return known_or_plugin(kind, "defence", BUILT_IN)


def _keys(options: Any) -> dict[str, Any]:
    """Each key's type and default."""
    hints, keys = get_type_hints(options, include_extras=True), {}
    for key in fields(options):
        if key.default_factory is not MISSING:
            keys[key.name] = hints[key.name], Field(default_factory=key.default_factory)
        else:
            keys[key.name] = hints[key.name], Field() if key.default is MISSING else key.default
    return keys


def _built_in_keys() -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for kind, monitor in BUILT_IN.items():
        for name, key in _keys(monitor.Options).items():
            if keys.setdefault(name, key) != key:
                raise TypeError(f"{kind} gives defence.{name} another type or default than it has")
    return keys


DefenceTable: Any = create_model(
    "DefenceTable",
    __doc__="The defence. Every kind accepts every key, and reads its own.",
    __base__=DefenceKeys,
    **_built_in_keys(),
)


def options_for(monitor: type[Monitor], table: DefenceKeys) -> Spec:
    """A defence's options: from the table itself or, for a plug-in `Monitor`, from its `params`.

    One that has a built-in defence's options reads those from the table too.
    """
    keys = _keys(monitor.Options)
    given: Table = table
    if table.kind not in BUILT_IN and not issubclass(monitor, DefenceAdaptor):
        params = create_model("params", __base__=Table, **keys)
        related = (b.Options for b in BUILT_IN.values() if issubclass(monitor.Options, b.Options))
        inherited = {name for options in related for name in _keys(options)}
        stated = table.model_dump(include=inherited, exclude_defaults=True)
        given = validate(params, stated | table.params, within=("defence", "params"))
    return monitor.Options(**{name: getattr(given, name) for name in keys})
