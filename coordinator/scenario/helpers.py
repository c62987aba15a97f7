"""The files beside a plug-in that it needs. They are found by reading, and nothing is run."""

import ast
import os
import sys
from collections.abc import Iterator, Mapping
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from pathlib import Path

from agents.plugins import OURS
from coordinator import limits

_GENERATORS = ("default_rng", "RandomState", "Random", "SeedSequence")


def helpers_of(source: bytes, folder: Path) -> dict[str, bytes]:
    """The files in a folder that some code imports or names, directly or not, by path."""
    found: dict[str, bytes] = {}
    waiting, seen = [source], OURS | sys.stdlib_module_names
    while waiting:
        names = _imports(code := waiting.pop()) - seen
        found |= {
            path.relative_to(folder).as_posix(): path.read_bytes() for path in _data(code, folder)
        }
        seen |= names
        for path in (path for name in sorted(names) for path in _files(name, folder)):
            found[path.relative_to(folder).as_posix()] = content = path.read_bytes()
            waiting.append(content)
    return found


def unseeded_generators(sources: Mapping[str, bytes]) -> Iterator[str]:
    """Warns of each line in some files that makes a generator without a seed."""
    for file, node in ((name, each) for name in sources for each in _nodes(sources[name])):
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), [], []) if name in _GENERATORS:
                yield (
                    f"{file}, line {node.lineno}: a generator without a seed gives other numbers "
                    "in every run: draw from self.rng"
                )


def _files(name: str, folder: Path) -> list[Path]:
    """An installed package comes first. A compiled one, or a bare folder, is left to Python."""
    module, package = folder / f"{name}.py", folder / name
    if not (name.isidentifier() and (module.is_file() or package.is_dir())):
        return []
    installed = PathFinder.find_spec(name, [p for p in sys.path if p.endswith("-packages")])
    if installed and installed.origin:
        return []
    is_regular = (package / "__init__.py").is_file()
    if module.is_file() and not is_regular:
        return [module]
    if not is_regular and (elsewhere := PathFinder.find_spec(name)) and elsewhere.origin:
        return []
    files = sorted(filter(Path.is_file, package.rglob("*")))
    is_compiled = any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in files)
    return [] if is_compiled else [file for file in files if file.suffix == ".py"]


def _data(source: bytes, folder: Path) -> list[Path]:
    """The files that some code names, if it looks for its own folder. A path may have two parts."""
    nodes = _nodes(source) if b"__file__" in source else []
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    names = sorted(text.lstrip("/") for text in texts if ".." not in text)
    # os.path never raises, whatever the text.
    homes = [folder, *(folder / name for name in names if os.path.isdir(folder / name))]  # noqa: PTH112
    paths = (home / name for home in homes for name in names)
    files = (path for path in filter(os.path.isfile, paths) if path.suffix != ".py")
    return [path for path in files if path.stat().st_size <= limits.SCENARIO_BYTES]


def _imports(source: bytes) -> set[str]:
    names: list[str] = []
    for node in _nodes(source):
        match node:
            case ast.Import(aliases):
                names += [alias.name for alias in aliases]
            case ast.ImportFrom(str(module), _, 0):
                names.append(module)
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(_, "import_module"),
                [ast.Constant(str(module)), *_],
            ):
                names.append(module)
    return {name.partition(".")[0] for name in names}


def _nodes(source: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):  # loading it will say so
        return []
