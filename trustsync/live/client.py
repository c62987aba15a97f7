"""Injecting into a running testbed, from another process or thread."""

import http.client
import json
import os
from contextlib import closing
from typing import TYPE_CHECKING, Any

from coordinator.errors import ScenarioError
from coordinator.storage import user_path
from trustsync.live.address import HOST, MOST_BYTES, Address, not_running

if TYPE_CHECKING:
    from trustsync.results import Run

_TIMEOUT = 90.0  # longer than the server waits for the run


def inject(
    run: "Run | str | os.PathLike[str]",
    *,
    attack: dict[str, Any] | None = None,
    fault: dict[str, Any] | None = None,
    stop: str | None = None,
) -> dict[str, Any]:
    """Starts an attack or a fault in a running testbed, or stops one. Give one of the three.

    It returns the logged event: its `name`, its `action`, and the `step` and time `t` at which it
    acts.

    Args:
        run: The run, or its folder.
        attack: The keys of an `[[attack]]`. It may have a `duration` in place of `stop`.
        fault: The keys of a `[[fault]]`, likewise.
        stop: The name of one to stop, such as "attack.0".

    Raises:
        ScenarioError: For a bad request, or a run that is not running.
    """
    given = {"attack": attack, "fault": fault, "stop": stop}
    request = {key: value for key, value in given.items() if value is not None}
    if len(request) != 1:
        raise ScenarioError("give exactly one of attack, fault and stop")
    try:
        body = json.dumps(request, default=_plain).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"{next(iter(request))}: {error}") from None
    if len(body) > MOST_BYTES:  # the server would hang up before it had all been sent
        raise ScenarioError(
            f"a request is limited to {MOST_BYTES:,} bytes, and this has {len(body):,}"
        )
    return _ask(run, "POST", "/inject", body)


def injections(run: "Run | str | os.PathLike[str]") -> dict[str, Any]:
    """A running testbed's `step` and time `t`, and its attacks and faults as `injections`."""
    return _ask(run, "GET", "/injections", None)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a {type(value).__name__} is no value for a scenario")


def _ask(run: Any, method: str, route: str, body: bytes | None) -> dict[str, Any]:
    """`http.client` knows neither proxies nor redirects, so the token stays on this machine."""
    folder = user_path(run) if isinstance(run, str | os.PathLike) else run.path
    address = Address.of(folder)
    headers = {"Authorization": f"Bearer {address.token}", "Content-Type": "application/json"}
    try:
        with closing(http.client.HTTPConnection(HOST, address.port, _TIMEOUT)) as connection:
            connection.request(method, route, body, headers)
            response = connection.getresponse()
            answer: dict[str, Any] = json.loads(response.read())
    except TimeoutError:
        raise ScenarioError(f"{folder}: the run did not answer in {_TIMEOUT:g} s") from None
    except (OSError, http.client.HTTPException, ValueError):
        raise not_running(folder) from None
    if response.status != http.client.OK:
        raise ScenarioError(answer["error"])
    return answer
