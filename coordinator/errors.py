"""The two ways things go wrong: bad input, and a run that fails."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class ScenarioError(ValueError):
    """Bad input. The message names the file, the key and the cause."""


class RunError(RuntimeError):
    """A run that started and could not finish.

    Args:
        message: The cause.
        folder: The folder with what it had written, which is also an attribute.
    """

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


def suggestion(word: object, choices: Iterable[object]) -> str:
    """The likeliest of the choices as a question, or else a list of them."""
    names = [str(choice) for choice in choices]
    folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(str(word).casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")
