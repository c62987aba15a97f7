"""The environment of the Python processes that trustsync starts."""

import os
from pathlib import Path

from detection.compiling import cache_home

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def light_environment() -> dict[str, str]:
    """This process's, with one BLAS thread, its kernels' cache, and a way to these packages."""
    environment = os.environ | dict.fromkeys(_THREADS, "1")
    environment["TRUSTSYNC_CACHE"] = str(cache_home())
    home = str(Path(__file__).parent.parent)
    if not home.endswith("-packages"):  # a checkout that need not be installed
        paths = [home, *filter(None, [environment.get("PYTHONPATH")])]
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment
