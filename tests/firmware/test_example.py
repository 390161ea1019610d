import shutil

import pytest
import serial

from tests.support.micropython import FIRMWARE
from tkp_host.virtual import VirtualBoard


def test_the_single_sample_example_prints_the_amplitude(tmp_path):
    shutil.copy(FIRMWARE / "examples" / "single_samples.py", tmp_path / "main.py")
    with (
        VirtualBoard(tone=50, flash=tmp_path) as board,
        serial.serial_for_url(board.port, timeout=60) as port,
    ):
        lines = [port.readline() for _ in range(3)]
    assert float(lines[-1].split()[0]) == pytest.approx(4096 / 3.3, rel=0.02)
