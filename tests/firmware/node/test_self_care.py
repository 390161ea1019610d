"""A node among faults, hosts and tools."""

import subprocess
import sys
import time

import numpy as np
import pytest
import serial

from tests.support.nodes import (
    ALARM_PIN,
    OUTPUT_PIN,
    STREAMS,
    attached,
    level_of,
    log_of,
    run_for,
    status_of,
    virtual_node,
    wait_for,
)
from tests.support.streams import collect
from tkp_host.errors import BoardError, SettingsError, TkpError
from tkp_host.install.deploy import deploy
from tkp_host.install.remote import Remote
from tkp_host.link import StreamSettings
from tkp_host.node import NodeOptions
from tkp_host.virtual import Faults, VirtualBoard

FAIL_SAFE = dict(alarm_pin=ALARM_PIN, fail_safe=True)


def reboot_with(model, patch):
    (model.flash / "main.py").write_text(f"import tkp.app\n{patch}\ntkp.app.run()\n")
    model.power_cycle()


def test_a_plain_board_loads_none_of_the_node():
    with VirtualBoard() as model:
        with attached(model) as node:
            collect(node.board.stream(carrier=1000, seconds=0.01))
        with serial.serial_for_url(model.port, timeout=20) as port:
            port.write(b"\x03")
            port.read_until(b">>> ")
            port.write(b"import sys; print(sorted(sys.modules), 6 * 7)\r")
            modules = port.read_until(b"] 42").decode()
    assert "tkp.app" in modules
    assert "node" not in modules
    assert "watch" not in modules


def test_an_exception_shows_as_a_fault_and_is_retried_ever_later():
    with virtual_node(FAIL_SAFE | dict(watchdog=1, log_every=0.05)) as model:
        reboot_with(
            model,
            "from tkp.acquisition import Acquisition\n"
            "track, calls = Acquisition.track, [0]\n"
            "def failing(self):\n"
            "    calls[0] += 1\n"
            "    if calls[0] in (100, 200): 1 // 0\n"
            "    track(self)\n"
            "Acquisition.track = failing",
        )
        with attached(model) as node:  # Asking without a pause must not starve the watchdog.
            while (status := node.status())["restarts"] < 2 or status["state"] != "running":
                assert status["boot"] == 2
        run_for(model, 0.2)
        log = [record for record in log_of(model) if record.boot == 2]
        edges = [edge.time_s for edge in model.outputs(ALARM_PIN) if edge.boot == 2]
        reboot_with(model, "")
        kept = status_of(model)["last_error"]
    assert kept == status["last_error"]
    assert (kept["boot"], kept["text"].partition(":")[0]) == (2, "ZeroDivisionError")
    assert 1 <= edges[3] - edges[2] < 2.3
    assert 2 <= edges[5] - edges[4] < 3.3
    assert [record.levels for record in log if record.words == ["fault", "error"]] == [None] * 2
    assert sorted(record.time_s for record in log) == pytest.approx(
        [r.time_s for r in log], abs=0.01
    )
    outages_s = [record.missed / 20_000 for record in log if record.missed]
    assert outages_s == pytest.approx([edges[3] - edges[2], edges[5] - edges[4]], abs=0.1)


def test_an_error_is_kept_even_if_it_is_the_save_that_fails():
    with virtual_node(dict(log_every=0.05, save_every=0.1)) as model:
        reboot_with(
            model,
            "from tkp.node.journal import Journal\n"
            "Journal.as_records = lambda self, boot: bytearray(90_000_000)",
        )
        error = wait_for(lambda: status_of(model)["last_error"])
    assert "the board has no memory for the node" in error["text"]


def test_settings_that_do_not_fit_the_board_are_a_fault_and_no_boot_loop(tmp_path):
    with virtual_node(dict(dac=True, output_pin=26, watchdog=1), board="esp32", flash=tmp_path):
        pass
    with VirtualBoard(board="pico", flash=tmp_path) as model, attached(model) as node:
        run_for(model, 1.5)
        status = node.status()
        with pytest.raises(BoardError, match="has a fault"):
            node.board.stream()
        assert model.boots == 1
    assert (status["state"], status["faults"]) == ("fault", ["error"])
    assert "only the classic ESP32 has a DAC" in status["last_error"]["text"]


def test_a_sampler_that_has_stopped_is_a_fault():
    with virtual_node(FAIL_SAFE) as model:
        reboot_with(
            model,
            "from tkp.samplers.rp2_dma import DmaSampler\n"
            "take, calls = DmaSampler.take, [0]\n"
            "def halting(self):\n"
            "    calls[0] += 1\n"
            "    if calls[0] == 100: __import__('machine').mem32[0x4004C000] = 1\n"
            "    return take(self)\n"
            "DmaSampler.take = halting",
        )
        wait_for(lambda: len([edge for edge in model.outputs(ALARM_PIN) if edge.boot == 2]) >= 4)
        status = status_of(model)
    assert (status["state"], status["restarts"]) == ("running", 1)
    assert "sampling has stopped" in status["last_error"]["text"]


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_the_watchdog_restarts_a_node_that_hangs(board):
    with virtual_node(dict(watchdog=1), board=board) as model:
        model.stall(1500)
        wait_for(lambda: model.boots == 2)
        status = status_of(model)
    assert (status["state"], status["boot"], status["reset_cause"]) == ("running", 2, "watchdog")


def test_the_restart_after_flashing_is_not_blamed_on_the_watchdog():
    with virtual_node(dict(watchdog=1), faults=Faults(just_flashed=True)) as model:
        assert status_of(model)["reset_cause"] == "hard reset"
        with serial.serial_for_url(model.port, timeout=20) as port:
            port.write(b"\x03")
            port.read_until(b">>> ")
            port.write(b"\x04")  # A soft reset, before which the watchdog has been running.
            port.read_until(b"node starting")
        assert status_of(model)["reset_cause"] == "hard reset"


@pytest.mark.parametrize(
    ("board", "fail_safe"), [("pico", True), ("pico2", False), ("esp32", True)]
)
def test_tools_get_in_despite_the_watchdog_and_the_pins_show_it(board, fail_safe):
    options = dict(alarm_pin=ALARM_PIN, fail_safe=fail_safe, output_pin=OUTPUT_PIN, watchdog=1)
    options["log_every"] = 1000
    with virtual_node(options, board=board, stream=STREAMS["esp32"]) as model:
        run_for(model, 0.2)
        with serial.serial_for_url(model.port, 115_200, timeout=20) as port:
            for _ in range(3):  # As Thonny does.
                port.write(b"\x03")
                time.sleep(0.002)
        command = ["connect", model.port, "exec", "import time; time.sleep(2); print(6 * 7)"]
        done = subprocess.run([sys.executable, "-m", "mpremote", *command], capture_output=True)
        assert done.stdout.strip() == b"42"
        assert level_of(model, ALARM_PIN) == (not fail_safe)
        assert level_of(model, OUTPUT_PIN) == level_of(model, "LED") == 0
        assert model.boots == 1
        (partial,) = log_of(model)
    assert partial.levels == pytest.approx((1, 1, 1), abs=0.01)


def test_deploying_keeps_the_settings_and_the_log():
    with virtual_node(dict(watchdog=1, log_every=0.1)) as model:
        run_for(model, 0.4)
        before, log = status_of(model), log_of(model)
        (model.flash / "lib/tkp/node/scale.py").write_text("# An older release")
        assert deploy(Remote(model.port), as_source=True).copied == ["node/scale.py"]
        after = status_of(model)
        assert log_of(model)[: len(log)] == log != []
        assert model.boots == 1
    assert (after["state"], after["settings"]) == ("running", before["settings"])


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_stream_listens_to_the_node_without_disturbing_it(board):
    with virtual_node(dict(log_every=0.1), "am", board) as model, attached(model) as node:
        for wishes in ({}, vars(STREAMS[board])):
            stream = node.board.stream(seconds=0.2, raw=True, **wishes)
            blocks = list(stream)
            got = collect(blocks)
            assert len(got.envelope) > 150
            assert not got.lost
            # The raw samples begin somewhere in the first value's window, and say where.
            skip = next(piece.first_index for block in blocks for piece in block.raw)
            whole = -(-skip // stream.info.decimate)
            codes = got.codes[whole * stream.info.decimate - skip :]
            expected = stream.info.reference().feed(codes).counts * stream.info.volts_per_count
            np.testing.assert_array_equal(got.envelope[whole:][:100], expected[:100])
        with pytest.raises(SettingsError, match=r"is a node that runs with lag \d+, not 2"):
            node.board.stream(lag=2)
        status, log = node.status(), node.download().records
    assert (status["boot"], status["missed_samples"], status["restarts"]) == (1, 0, 0)
    assert [record.time_s for record in log] == pytest.approx(0.1 * np.arange(1, len(log) + 1))


@pytest.mark.parametrize("board", ["pico", "esp32", "esp32_s3", "esp32_c3"])
def test_a_host_that_stops_reading_holds_up_nothing(board):
    stream = StreamSettings(fs=20_000, carrier=1000, decimate=1) if board == "pico" else None
    with virtual_node(dict(watchdog=1), board=board, stream=stream) as model:
        model.power_cycle()
        with attached(model) as node:
            node.board.stream().poll()
            run_for(model, 2.5)
            node.board.channel.close()  # Without a `stop`, as when the program is killed.
        run_for(model, 0.2)
        status = status_of(model)
    assert (status["boot"], status["state"], status["restarts"]) == (2, "running", 0)
    if board != "esp32_c3":  # Its USB port spins once for 0.2 s when the PC closes it.
        assert status["missed_samples"] == 0
    assert status["missed_samples"] < 0.25 * 2000


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_refused_change_leaves_the_old_node_running(board):
    usual = STREAMS[board]
    with virtual_node(FAIL_SAFE, board=board) as model, attached(model) as node:
        before = node.status()["settings"]
        led = 25 if board == "pico" else 2
        refusals = [
            (usual, dict(alarm_pin=4, output_pin=4), "both alarm-pin and output-pin"),
            (usual, dict(alarm_pin=led), "led-pin none"),
            (usual, dict(alarm_pin=60), "does not have"),
            (usual, dict(alarm_above=5), "beyond the input's range"),
            (usual, dict(log_size=4096), "does not fit"),
            (StreamSettings(fs=100, carrier=10, decimate=50), dict(log_every=0.1), "a value every"),
        ]
        if board == "pico":
            refusals += [
                (usual, dict(alarm_pin=26), "both the input and alarm-pin"),
                (usual, dict(dac=True, output_pin=4), "only the classic ESP32"),
            ]
        else:
            refusals += [
                (usual, dict(alarm_pin=6), "console, flash or radio"),
                (usual, dict(output_pin=35), "only a bare input"),
                (usual, dict(dac=True, output_pin=4), "has no DAC"),
                (StreamSettings(fs=40_000, carrier=1000, sampler="polled"), {}, "this board holds"),
            ]
        for stream, options, complaint in refusals:
            with pytest.raises(SettingsError, match=complaint):
                node.set(stream, NodeOptions(**options))
        status = node.status()
        assert (status["state"], status["boot"], status["settings"]) == ("running", 1, before)
        assert status["level"] == pytest.approx(1, abs=0.01)
        wait_for(lambda: level_of(model, ALARM_PIN) == 1)


def test_a_carrier_that_cannot_be_found_is_refused():
    with VirtualBoard(np.full(10, 1.65)) as model, attached(model) as node:
        with pytest.raises(TkpError, match="no carrier"):
            node.set(StreamSettings(), NodeOptions())
        assert node.status()["state"] == "off"


def test_damaged_settings_are_reported_and_can_be_replaced():
    with virtual_node(FAIL_SAFE) as model:
        path = model.flash / "tkp-node/settings"
        path.write_bytes(path.read_bytes().replace(b"15", b"14"))
        (model.flash / "tkp-node/state").write_bytes(b"\xff" * 40)
        model.power_cycle()
        with attached(model) as node:
            status = node.status()
            assert (status["state"], status["faults"]) == ("fault", ["settings"])
            assert ["is damaged" in problem for problem in status["problems"]] == [True, True]
            assert not [edge for edge in model.outputs(ALARM_PIN) if edge.boot == 2]
            node.set(STREAMS["pico"], NodeOptions())
            assert node.status()["state"] == "running"
        assert model.boots == 2


def test_alarms_go_on_when_the_flash_is_full():
    options = dict(alarm_above=0.75, alarm_pin=ALARM_PIN, save_every=0.1)
    with virtual_node(options, "am", faults=Faults(flash_bytes=1 << 20)) as model:
        model.unplug()
        (model.flash / "ballast").write_bytes(bytes(1 << 20))
        for path in model.flash.glob("tkp-node/log/*"):
            path.unlink()
        model.plug()
        wait_for(lambda: len([edge for edge in model.outputs(ALARM_PIN) if edge.boot == 2]) > 6)
        status = status_of(model)
        assert model.boots == 2
    assert status["faults"] == ["log"]
    assert status["log"]["unsaved_records"] > 0
    assert "the log cannot be written: the flash is full" in status["problems"]


def test_i2s_blocks_that_a_save_costs_are_counted_and_never_spliced():
    stream = StreamSettings(fs=16_000, carrier=1111, i2s=(14, 15, 32))
    with virtual_node(dict(log_every=0.2, save_every=0.2), board="esp32", stream=stream) as model:
        run_for(model, 1)
        log = log_of(model)
    assert sum(record.missed for record in log) >= 512
    levels = [record.levels for record in log if record.levels]
    np.testing.assert_allclose(levels, 1 / 1.65, rtol=2e-3)
