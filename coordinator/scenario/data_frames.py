"""pandas DataFrames as signals. Each gets the name of a file that exists only in this process."""

from typing import Any

from agents.plugins import digest
from coordinator.files.times import is_time

TABLES: dict[str, str] = {}
"""Each DataFrame as CSV, by its name."""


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
