"""Tables as LaTeX. Users' text stays text."""

import re
from collections.abc import Sequence

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the end of a row, it would start an argument
    "*": "{*}",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "−": "$-$",
    "–": "--",
    "…": r"\ldots{}",
}
_NUMBER = re.compile(r"(?<![\w.-])(-?\d+(?:\.\d+)?)(?:e([+-]\d+))?(?![\w.])")


def tabular(header: Sequence[str], rows: Sequence[Sequence[str]], keys: int = 1) -> str:
    """A `tabular` for booktabs. The first columns are its `keys`, and the others hold figures."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = [
        "% needs \\usepackage{booktabs}",
        rf"\begin{{tabular}}{{{'l' * keys}{'r' * (len(header) - keys)}}}",
        r"\toprule",
        line([_heading(text) for text in header]),
        r"\midrule",
        *(line([*map(_escaped, row[:keys]), *map(_figures, row[keys:])]) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    one_line = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return "".join(_ESCAPES.get(character, character) for character in one_line)


def _heading(text: str) -> str:
    """In two lines if it is long, which keeps a table within a page."""
    spaces = [match.start() for match in re.finditer(" ", text)]
    if len(text) <= 11 or not spaces:
        return _escaped(text)
    middle = min(spaces, key=lambda place: abs(2 * place - len(text)))
    return rf"\shortstack{{{_escaped(text[:middle])} \\ {_escaped(text[middle + 1 :])}}}"


def _figures(text: str) -> str:
    """With true minus signs and powers of ten."""

    def typeset(match: re.Match[str]) -> str:
        if match[2]:
            return rf"${match[1]} \times 10^{{{int(match[2])}}}$"
        return f"${match[1]}$" if match[1][0] == "-" else match[1]

    return _NUMBER.sub(typeset, _escaped(text))
