"""Every kernel of a run, for whoever must have them ready before the first group is made."""

import agents.assembly
import agents.defences  # noqa: F401 (importing a module announces its kernels)
from detection.compiling import load_kernels

__all__ = ["load_kernels"]
