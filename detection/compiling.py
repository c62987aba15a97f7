"""Kernels: the plain loops of a step, which numba compiles once and keeps on disk.

A kernel computes each row from that row's inputs alone, in a fixed order, without `fastmath` or
BLAS. Its results therefore do not depend on how many rows there are. With NUMBA_DISABLE_JIT=1
kernels run as Python, for a debugger.
"""

import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np

from detection.kernel_cache import folder_of, seal

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "compiling the kernels (only this once)"

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
# numpy's error model gives NaN or infinity where Python would raise.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_NO_ALLOCATION: dict[str, Any] = _OPTIONS | {"_nrt": False}  # spares counting references
_waiting: list[Any] = []
_loading = threading.Lock()


def subroutine(function: Function) -> Function:
    """A function for kernels to call. It may not allocate arrays."""
    return cast(Function, numba.njit(function, forceinline=True, **_NO_ALLOCATION))


def kernel(function: Function) -> Function:
    """A compiled function for Python to call, with the one signature that its annotations give."""
    _waiting.append(compiled := numba.njit(function, **_OPTIONS))
    return cast(Function, compiled)


def step_kernel(function: Function) -> Function:
    """A kernel for every step. It may not allocate arrays, and is best called through `bind`."""
    _waiting.append(compiled := numba.njit(function, **_NO_ALLOCATION))
    return cast(Function, compiled)


def bind(compiled: Any, *leading: object) -> Callable[..., Any]:
    """A kernel with its leading arguments fixed, and their types checked now and not at each call.

    That check would cost several times what a small kernel does. The other arguments get none, so
    they must be numbers, or arrays that the core has made itself: never what a plug-in returns.
    """
    load_kernels()
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return partial(compiled, *leading)
    signature = _signature(compiled)
    for place, (given, wanted) in enumerate(zip(leading, signature, strict=False)):
        if not _fits(given, wanted):
            raise TypeError(f"argument {place + 1} of {compiled.__name__} is no {wanted}")
    return partial(compiled.overloads[signature].entry_point, *leading)


def load_kernels(progress: Callable[[int, int], None] | None = None) -> None:
    """Loads the kernels imported so far, and compiles any that the cache lacks.

    From the first that it compiles, it tells `progress` how many are done, of how many. Without
    that, it says in one line on standard error why it takes so long.
    """
    with _loading:
        done = 0
        while _waiting and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            _load(compiled := _waiting[0])
            del _waiting[0]
            if done or compiled.stats.cache_misses:
                done += 1
                if progress:
                    progress(done, done + len(_waiting))
                elif done == 1:
                    print(f"trustsync: {COMPILING} ...", file=sys.stderr)


def _load(compiled: Any) -> None:
    folder = folder_of(compiled.__module__.partition(".")[0])
    signature = _signature(compiled)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled.enable_caching()
    finally:
        config.CACHE_DIR = usual
    try:
        compiled.compile(signature)
    except (OSError, EOFError, pickle.UnpicklingError):  # the cache is damaged, or the disk full
        if signature not in compiled.signatures:
            compiled.recompile()  # this empties the kernel's cache
            compiled.compile(signature)
    compiled.disable_compile()
    if compiled.stats.cache_misses:
        seal(folder)


@cache
def _signature(compiled: Any) -> tuple[Any, ...]:
    hints = get_type_hints(compiled.py_func, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    """The type of a scalar, of an array from `detection.arrays`, or of a NamedTuple of those."""
    types: Any = numba.types
    if get_origin(hint) is Annotated:
        _, entries, axes, layout = get_args(hint)
        return types.Array(getattr(types, entries), axes, layout)
    if hint in _SCALARS:
        return _SCALARS[hint]
    members = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(member) for member in members], hint)


def _fits(value: Any, wanted: Any) -> bool:
    """numba's own test of a type would cost each forked agent 10 ms and some megabytes."""
    if isinstance(value, np.ndarray) and hasattr(wanted, "layout"):
        laid_out = value.flags.c_contiguous or wanted.layout == "A"
        return laid_out and (value.dtype.name, value.ndim) == (wanted.dtype.name, wanted.ndim)
    if isinstance(value, tuple):
        return type(value) is wanted.instance_class and all(map(_fits, value, wanted.types))
    return _SCALARS.get(float if isinstance(value, float) else type(value)) is wanted
