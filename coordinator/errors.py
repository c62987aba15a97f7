"""The two ways things go wrong: bad input, and a run that fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class ScenarioError(ValueError):
    """Bad input. The message names the file, the key and the cause."""


class RunError(RuntimeError):
    """A run that started and could not finish. `folder` holds what it had written."""

    def __init__(self, message: str, folder: Path | None = None) -> None:
        super().__init__(message)
        self.folder = folder


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Puts a file, line or key in front of any `ScenarioError` raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{subject}: {error}") from None
