"""Plug-in classes and DataFrames that have no file of their own, such as a notebook's.

Each gets the name of a file that exists only here, so it is found in this process and in no other.
"""

import secrets
import sys
from pathlib import Path
from typing import Any

from agents.plugins import digest, hold_in_memory
from coordinator.files.times import is_time

SOURCES: dict[str, bytes] = {}
"""What stands in a run's folder for each, by that name."""

TABLES: dict[str, str] = {}
"""Each DataFrame as CSV, by its name."""

_KINDS: dict[type, str] = {}


def file_of_frame(given: Any) -> str:
    """The name of a pandas DataFrame or Series as it is now. Its index may be the time."""
    frame = given.to_frame() if given.ndim == 1 else given
    titles = [title if isinstance(title, str) else f"x{title}" for title in frame.columns]
    frame, index = frame.set_axis(titles, axis="columns"), frame.index
    if index.names != [None]:
        frame = frame.reset_index(allow_duplicates=True)
    elif not any(map(is_time, titles)) and not _counts_rows(index):
        frame = frame.reset_index(names="time")
    for k, dtype in enumerate(frame.dtypes):
        if dtype.kind == "m":  # whole days would be written as numbers with a unit
            frame.isetitem(k, frame.iloc[:, k].map(str))
        elif dtype.kind == "b":
            frame.isetitem(k, frame.iloc[:, k].astype("Float64"))
    text = frame.to_csv(index=False, na_rep="nan", lineterminator="\n")
    name = f"dataframe_{digest(text.encode())[:12]}.csv"
    TABLES[name] = text
    return name


def _counts_rows(index: Any) -> bool:
    return index.dtype.kind in "iu" and list(index) == list(range(len(index)))


def kind_of_class(given: type) -> str:
    """A class as "file.py:Class": by its module's file if that can be loaded alone."""
    module, name = sys.modules.get(given.__module__), given.__name__
    file = getattr(module, "__file__", None) or ""
    alone = "." not in given.__module__ and given.__module__ != "__main__"
    if (
        alone
        and getattr(module, name, None) is given
        and file.endswith(".py")
        and Path(file).is_file()
    ):
        return f"{file}:{name}"
    if given not in _KINDS:
        file = f"in_memory_{len(_KINDS) + 1}.py"
        lost = f"the class {name} had no file, and was lost with the program that defined it"
        SOURCES[file] = f"raise RuntimeError({lost!r})  # {secrets.token_hex(8)}\n".encode()
        hold_in_memory(digest(SOURCES[file]), given)
        _KINDS[given] = f"{file}:{name}"
    return _KINDS[given]
