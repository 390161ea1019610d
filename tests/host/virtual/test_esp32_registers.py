"""The models' traps, sprung with the values that ESP-IDF writes and not with the firmware."""

import ast

import pytest

from tests.support.micropython import FIRMWARE
from tkp_host.virtual.target.esp32_costs import STEP_US

CLASSIC = """
    import uctypes
    m, pin = machine.mem32, machine.Pin(34)
    machine.I2S(0, sck=pin, ws=pin, sd=pin, mode=machine.I2S.RX, bits=32,
                format=machine.I2S.STEREO, rate=8000, ibuf=40960)
    machine.ADC(pin).read()
    first = 0x3FF00000 | m[0x3FF4F034] & 0xFFFFF
    for address, value in (
        (0x3FF4F008, 0x30100), (0x3FF4F014, 0), (0x3FF48800, 1 << 27), (0x3FF6601C, 0x4F5F6F00),
        (0x3FF66014, LIMIT), (0x3FF66010, 0x4010840), (0x3FF4F020, 0x111820), (0x3FF4F0A8, 0x20),
        (0x3FF4F0AC, 0x104064), (0x3FF4F0B0, 0x410406), (0x3FF4F008, 0x30120),
    ):
        m[address] = value
    time.sleep_ms(230)
    blocks, at = 0, first
    while m[0x3FF4F03C] and blocks < 20:
        blocks += 1
        if at == m[0x3FF4F03C]:
            break
        at = m[at + 8]
    words = uctypes.bytearray_at(m[first + 4], 12)
    print((blocks, [words[at] >> 4 for at in range(1, 12, 2)]))
"""


def test_the_classic_scanner_swaps_pairs_and_runs_at_nine_elevenths_with_esp_idfs_limit(bench):
    esp32 = bench("esp32")
    assert esp32.value("LIMIT = 0x215", CLASSIC) == (9, [5, 4, 4, 6, 6, 5])  # of 11.2 blocks


def test_the_classic_scanner_does_not_start_with_its_limit_off(bench):
    assert bench("esp32").value("LIMIT = 0x214", CLASSIC)[0] == 0


def test_memory_that_no_driver_holds_is_refused(bench):
    assert "would crash" in bench("esp32_c3").error("import uctypes; uctypes.bytearray_at(4, 4)")
    assert "ENOMEM" in bench("esp32", driver_ram_bytes=40_000).error("LIMIT = 0", CLASSIC)


@pytest.mark.parametrize("name", STEP_US)
def test_each_step_that_is_charged_for_exists(name):
    *module, owner, method = name.split(".")
    source = FIRMWARE.joinpath("tkp", *module).with_suffix(".py").read_text(encoding="utf-8")
    (found,) = [node for node in ast.parse(source).body if getattr(node, "name", "") == owner]
    assert method in [getattr(node, "name", "") for node in found.body]
