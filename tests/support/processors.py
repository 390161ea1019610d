"""The emulated processors, by mpy-cross's names for them."""

import pytest

from benchmarks.machine_code.cpu import CortexM0, CortexM33, RiscV
from benchmarks.machine_code.xtensa import NEEDS_QEMU, Xtensa, has_qemu

PROCESSORS = {cpu.architecture: cpu for cpu in (CortexM0, CortexM33, Xtensa, RiscV)}


def start(architecture, *, timed=False):
    if PROCESSORS[architecture] is Xtensa and not has_qemu():
        pytest.skip(NEEDS_QEMU)
    return PROCESSORS[architecture](timed=timed)
