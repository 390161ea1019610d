import re
import shutil

import numpy as np
import pytest
import serial

from tests.support.micropython import FIRMWARE
from tests.support.nodes import level_of, wait_for
from tkp_host.virtual import VirtualBoard


def test_the_bearing_monitor_tells_impacts_from_steady_vibration(tmp_path):
    shutil.copy(FIRMWARE / "examples/bearing_monitor.py", tmp_path / "main.py")
    time_s = np.arange(10 * 48_000) / 48_000
    amplitude = 0.1 + (time_s > 1.5) * np.exp(-(time_s % 0.05) / 0.002)
    volts = 1.65 + amplitude * np.sin(2 * np.pi * 3500 * time_s)
    with (
        VirtualBoard(volts, flash=tmp_path) as board,
        serial.serial_for_url(board.port, timeout=60) as port,
    ):
        lines = [port.readline().decode() for _ in range(3)]
        wait_for(lambda: level_of(board, 15) == 1)
    steady, _, worn = ([float(word) for word in re.findall(r"[\d.]+", line)] for line in lines)
    assert steady == pytest.approx([0.1, 1, 0], abs=0.01)
    assert worn[1] > 5


@pytest.mark.parametrize("carrier_v", [0.1, 1.0])
def test_the_am_detector_gives_the_same_output_for_any_carrier_strength(carrier_v, tmp_path):
    shutil.copy(FIRMWARE / "examples/am_detector.py", tmp_path / "main.py")
    time_s = np.arange(5 * 240_000) / 240_000
    amplitude = carrier_v * (1 + 0.5 * np.sin(2 * np.pi * 10 * time_s))
    with VirtualBoard(
        1.65 + amplitude * np.sin(2 * np.pi * 60_000 * time_s), flash=tmp_path
    ) as board:
        wait_for(lambda: len(board.outputs(16)) > 500)
        duties = [change.value for change in board.outputs(16)[100:500]]
    assert (min(duties), max(duties)) == pytest.approx((0.25, 0.75), abs=0.03)
