"""The versions that results can depend on."""

import platform
from importlib.metadata import version

import zmq

from transport.version import __version__


def library_versions() -> dict[str, str]:
    """trustsync's, Python's, the libraries' and the kind of machine."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "pyzmq", "msgpack", "pyarrow")}
    return {
        "trustsync": __version__,
        "python": platform.python_version(),
        **libraries,
        "libzmq": zmq.zmq_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
