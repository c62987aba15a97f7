"""How results show themselves in a notebook."""

import base64
from collections.abc import Sequence
from typing import Any

from trustsync.report.html import render
from trustsync.report.roles import short

_MOST_ROWS = 40


def cell(
    title: str,
    lines: Sequence[tuple[str, str]],
    table: tuple[Sequence[str], Sequence[Sequence[str]]] = ((), ()),
    figure: Any = None,
) -> str:
    """HTML with labelled lines, and any table and `PrintFigure` below them."""
    (header, rows), (image, size) = table, figure._repr_png_() if figure else (b"", {"width": 0})
    return render(
        "cell.html",
        title=title,
        lines=[(label, short(text, 600)) for label, text in lines[:_MOST_ROWS]],
        header=header,
        rows=rows[:_MOST_ROWS],
        more=max(len(rows) - _MOST_ROWS, 0),
        image=base64.b64encode(image).decode(),
        width=size["width"],
    )
