"""A scenario's plug-ins, which are loaded only when the user allows it."""

from agents.plugins import Allowed, digest
from coordinator.errors import ScenarioError
from coordinator.scenario.scenario import Scenario


def permit(scenario: Scenario, allow_code: bool) -> Allowed:
    """Refuses a scenario with plug-ins unless allowed, and then tries them before any run."""
    code = code_of(scenario)
    if code and not allow_code:
        raise ScenarioError(
            f"{scenario.source}: it runs the code in {', '.join(code)}. If you trust that code, "
            "pass --allow-code (allow_code=True in Python)"
        )
    resources = scenario.resources
    allowed = {digest(resources.code[name]): str(resources.locate(name).resolve()) for name in code}
    if code:
        scenario.deploy(allowed)
    return allowed


def code_of(scenario: Scenario) -> list[str]:
    """The plug-in files that it names."""
    settings = scenario.settings
    kinds = [settings.defence.kind, *(attack.signal.kind for attack in settings.attack)]
    kinds += [command.signal.kind for command in settings.command]
    return sorted({kind.rpartition(":")[0] for kind in kinds if ":" in kind})
