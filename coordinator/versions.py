"""The versions that results can depend on."""

import platform
import tomllib
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import zmq

_LIBRARIES = ("numpy", "numba", "scipy", "pyzmq", "msgpack", "pyarrow")


def _release() -> str:
    """The version in pyproject.toml: that of the checkout, or else of the installed package."""
    with suppress(OSError, ValueError, KeyError):
        text = Path(__file__).parent.with_name("pyproject.toml").read_text(encoding="utf-8")
        if (project := tomllib.loads(text)["project"])["name"] == "trustsync":
            return str(project["version"])
    return version("trustsync")


__version__ = _release()


def library_versions() -> dict[str, str]:
    """trustsync's, Python's, the libraries' and the kind of machine."""
    libraries = {name: version(name) for name in _LIBRARIES}
    return {
        "trustsync": __version__,
        "python": platform.python_version(),
        **libraries,
        "libzmq": zmq.zmq_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
