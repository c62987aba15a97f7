"""Where compiled kernels are kept, and the checksums that keep a damaged one from running."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import platformdirs
from llvmlite.binding import get_host_cpu_name

_NUMBAS = "*/*.nb[ic]"  # its indices and its code


@cache
def cache_home() -> Path:
    """The first of TRUSTSYNC_CACHE, the user's cache and a temporary folder that is writable."""
    for home in (os.environ.get("TRUSTSYNC_CACHE"), platformdirs.user_cache_dir("trustsync")):
        if home and _is_writable(Path(home)):
            return Path(home).resolve()
    temporary = tempfile.mkdtemp(prefix="trustsync-")  # private, since numba runs what it finds
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def folder_of(package: str) -> Path:
    """Named for all the source that a package's kernels can call: numba looks at one file only."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {get_host_cpu_name()}".encode())
    for name in sorted({"detection", package}):
        for path in sorted(Path(sys.modules[name].__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    folder = cache_home() / f"{package}-{digest.hexdigest()[:16]}"
    for path in folder.glob(_NUMBAS):
        _remove_if_damaged(path)
    return folder


def seal(folder: Path) -> None:
    """Writes a checksum beside each file that is newer than its last one."""
    for path in folder.glob(_NUMBAS):
        with suppress(OSError):
            checksum = _checksum_of(path)
            if not checksum.exists() or checksum.stat().st_mtime_ns <= path.stat().st_mtime_ns:
                checksum.write_bytes(hashlib.sha256(path.read_bytes()).digest())


def _remove_if_damaged(path: Path) -> None:
    """numba would run whatever machine code it finds. A missing file it just makes again."""
    with suppress(OSError):
        if _checksum_of(path).read_bytes() == hashlib.sha256(path.read_bytes()).digest():
            return
    for each in (path, _checksum_of(path)):
        with suppress(OSError):
            each.unlink()


def _checksum_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")
