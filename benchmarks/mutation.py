"""Makes one small change at a time to some modules, and lists those that no test notices.

    python benchmarks/mutation.py [MODULE.py ...] [-- PYTEST ARGUMENTS]

By default it changes `detection`, with kernels run as Python, against `tests/parts`. Each mutant
runs in a fork of a pytest that has already collected the tests, so this needs Linux or macOS.
mutmut leaves decorated functions alone, and every kernel is one.
"""

import ast
import importlib
import inspect
import os
import signal
import sys
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).parents[1]
NO_MATHEMATICS = ("__init__", "arrays", "compiling", "kernel_cache")
SECONDS = 30  # after which a mutant counts as hanging
SWAPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult,
    ast.FloorDiv: ast.Mult, ast.Mod: ast.Mult, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd,
    ast.And: ast.Or, ast.Or: ast.And, ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE,
    ast.GtE: ast.Gt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is,
}  # fmt: skip
OPPOSITES = {"min": "max", "minimum": "maximum", "cos": "sin", "zeros": "ones", "any": "all"}
OPPOSITES |= {second: first for first, second in OPPOSITES.items()}


def changes(node):
    """The nodes that could take this one's place."""

    def but(**fields):
        return type(node)(**dict(ast.iter_fields(node)) | fields)

    match node:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(node.op) in SWAPS:
            yield but(op=SWAPS[type(node.op)]())
        case ast.Compare():
            for k, op in enumerate(node.ops):
                if type(op) in SWAPS:
                    yield but(ops=[*node.ops[:k], SWAPS[type(op)](), *node.ops[k + 1 :]])
        case ast.UnaryOp():
            yield node.operand
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.Constant(value=int() | float()):
            yield ast.Constant(node.value + 1 if node.value in (0, 1, 2) else 2 * node.value)
        case ast.Attribute(attr="T", ctx=ast.Load()):
            yield node.value
        case ast.Attribute() if node.attr in OPPOSITES:
            yield but(attr=OPPOSITES[node.attr])
        case ast.Name() if node.id in OPPOSITES:
            yield but(id=OPPOSITES[node.id])
        case ast.Call(func=ast.Name(id="abs") | ast.Attribute(attr="abs" | "sqrt")):
            yield node.args[0]
    match node:
        case ast.AugAssign() | ast.Expr(value=ast.Call()) | ast.Assign(targets=[ast.Subscript()]):
            yield ast.Pass()


def mutants(node):
    """Changes the tree in place, and gives each change's line and words while it holds."""
    for name, value in ast.iter_fields(node):
        places = list(enumerate(value)) if isinstance(value, list) else [(None, value)]
        for k, child in places if name not in ("annotation", "returns") else ():
            if not isinstance(child, ast.AST):
                continue

            def put(new, name=name, value=value, k=k):
                setattr(node, name, new) if k is None else value.__setitem__(k, new)

            for new in changes(child):
                put(ast.fix_missing_locations(ast.copy_location(new, child)))
                yield child.lineno, f"{ast.unparse(child):.70}  ->  {ast.unparse(new):.70}"
            put(child)
            yield from mutants(child)


def take_over(old, new, module):
    """Gives a module's or a class's functions the code of their mutated copies."""
    for name, mutated in new.items():
        live, mutated = (inspect.unwrap(getattr(f, "fget", f)) for f in (vars(old)[name], mutated))
        if inspect.isfunction(live) and live.__module__ == module:
            live.__code__, live.__defaults__ = mutated.__code__, mutated.__defaults__
            live.__kwdefaults__ = mutated.__kwdefaults__
        elif inspect.isclass(live) and live.__module__ == module:
            take_over(live, vars(mutated), module)
        elif inspect.ismodule(old) and isinstance(live, int | float | tuple):
            setattr(old, name, mutated)


def files_of(test):
    """Those whose functions a test calls. It runs in a fork, so that it fills no cache."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        files = set()
        sys.setprofile(lambda frame, event, argument: files.add(frame.f_code.co_filename))
        runtestprotocol(test, log=False)
        os.write(writing, "\n".join(name for name in [*files] if str(ROOT) in name).encode())
        os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        found = pipe.read().splitlines()
    os.waitpid(child, 0)
    return found


class Mutating:
    """A pytest plug-in. It runs the tests that reach a module, and first the last one to fail."""

    def __init__(self, paths):
        self.paths, self.count, self.survivors = paths, 0, 0

    def pytest_runtestloop(self, session):
        reached = {test: files_of(test) for test in session.items}
        for path in self.paths:
            tests = [test for test, files in reached.items() if str(path) in files]
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            module, tree = importlib.import_module(name), ast.parse(path.read_text("utf-8"))

            def mutate(module=module, tree=tree, path=path):
                exec(compile(tree, path, "exec"), copy := dict(vars(module)))
                take_over(module, copy, module.__name__)

            assert self.killer(tests, mutate) is None, f"{name} fails with its own code"
            for line, words in mutants(tree):
                self.count += 1
                if (killer := self.killer(tests, mutate)) is None:
                    self.survivors += 1
                    print(f"{path.relative_to(ROOT)}:{line}: {words}", flush=True)
                elif killer < len(tests):
                    tests.insert(0, tests.pop(killer))
        print(f"{self.survivors} of {self.count} mutants survived")
        return True

    def killer(self, tests, mutate):
        """The number of the first test that fails, or None."""
        if not (child := os.fork()):
            number = 254  # for a mutant that cannot even be loaded
            try:
                signal.alarm(SECONDS)
                mutate()
                reports = (runtestprotocol(test, log=False) for test in tests)
                failed = (k for k, own in enumerate(reports) if any(each.failed for each in own))
                number = next((min(k, 254) for k in failed), 255)
            finally:
                os._exit(number)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return None if code == 255 else code if code >= 0 else len(tests)


if __name__ == "__main__":
    ours = sys.argv[1 : [*sys.argv, "--"].index("--")]
    theirs = sys.argv[len(ours) + 2 :] or [str(ROOT / "tests" / "parts")]
    everything = (p for p in sorted(ROOT.glob("detection/*.py")) if p.stem not in NO_MATHEMATICS)
    paths = [Path(each).resolve() for each in ours] or list(everything)
    if any("detection.compiling" in path.read_text("utf-8") for path in paths):
        os.environ["NUMBA_DISABLE_JIT"] = "1"
    options = ["-qq", "-s", "--tb=no", "--timeout=0", "-p", "no:cacheprovider", "-W", "ignore"]
    sys.exit(pytest.main([*theirs, *options], [Mutating(paths)]))
