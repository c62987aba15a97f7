"""What pages, tables and figures call a plug-in: its class, without the path of its file."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

_PLUGIN = re.compile(r'(?:^|(?<="))[^"]+\.(?:py:\w+|fmu)(?="|$)')
"""A whole text, or a string in one that is JSON or TOML."""


def plugin_name(kind: str) -> str:
    """A plug-in's class, an FMU's file without its folder, or a built-in kind as it is."""
    return re.sub(r"^.*\.py:|^.*[/\\](?=.*\.fmu$)", "", kind)


def plugin_names(kinds: Iterable[str]) -> dict[str, str]:
    """The name of each. Classes of one name also get the parts in which their paths differ."""
    names, namesakes = {kind: plugin_name(kind) for kind in kinds}, defaultdict(list)
    for kind, name in names.items():
        namesakes[name].append(kind)
    for name, group in namesakes.items():
        paths = [kind.removesuffix(name).removesuffix(":") for kind in group]
        for kind, path, mark in zip(group, paths, _marks(paths), strict=True):
            names[kind] += f" ({mark})" if path and mark else ""
    return names


def _marks(paths: list[str]) -> list[str]:
    """The last parts that tell some paths apart, or else the whole of each."""
    parts, marks = [re.split(r"[/\\]", path)[::-1] for path in paths], [""] * len(paths)
    for depth in range(max(map(len, parts))):
        longer = [
            "/".join([*own[depth : depth + 1], mark]).strip("/")
            for own, mark in zip(parts, marks, strict=True)
        ]
        marks = longer if len(set(longer)) > len(set(marks)) else marks
    return marks if len(set(marks)) == len(paths) else paths


def plugins_in(texts: Iterable[object]) -> list[str]:
    """The kinds of plug-in that some texts hold."""
    return [kind for text in texts for kind in _PLUGIN.findall(str(text))]


def with_names(text: str, names: Mapping[str, str]) -> str:
    """A text with the name of each plug-in in place of its kind."""
    return _PLUGIN.sub(lambda kind: names.get(kind[0], plugin_name(kind[0])), text)
