"""A node with no host: alarms, the output and the log, held to the reference."""

import numpy as np
import pytest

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
from tests.support.streams import converted
from tkp.node import records
from tkp_host.link import StreamSettings
from tkp_host.node import Download
from tkp_host.virtual import Faults

FREE_WRITES = Faults(flash_erase_ms=0)


def shaped(*pieces):
    """Volts for the Pico's usual stream, from (seconds, amplitude) pairs; the last one lasts."""
    pieces = [*pieces, (60, pieces[-1][1])]
    amplitude = np.concatenate([np.full(round(20_000 * s), volts) for s, volts in pieces])
    return 1.65 + amplitude * np.sin(2 * np.pi * np.arange(len(amplitude)) / 20)


def events(log):
    return [("|".join(record.words), record.time_s) for record in log if record.is_event]


def near(*expected):
    return [(words, pytest.approx(time_s, abs=0.002)) for words, time_s in expected]


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_it_comes_back_after_a_power_cut_and_logs_what_the_reference_gives(board):
    options = dict(log_every=0.0703, save_every=0.3, alarm_above=0.75, alarm_pin=ALARM_PIN)
    with virtual_node(options, "am", board, faults=FREE_WRITES) as model:
        model.power_cycle()
        wait_for(lambda: model.time_s > 1.5)
        cut_at_s = model.time_s
        edges = [edge for edge in model.outputs(ALARM_PIN) if edge.boot == 2][1:]
        model.power_cycle()
        with attached(model) as node:
            log = [record for record in node.download().records if record.boot == 2]
            with node.board.stream() as stream:
                info = stream.info
        codes = converted(model, round(30 * info.fs_hz), info.fs_hz)

    expected = info.reference().feed(codes)
    envelope = expected.counts * info.volts_per_count
    time_s = info.plan.first_time_s + np.arange(len(envelope)) / info.values_per_s
    intervals = [record for record in log if not record.is_event]
    started_s = edges[0].time_s - edges[0].signal_time_s
    assert intervals[-1].time_s >= cut_at_s - started_s - 0.3 - 0.02
    for number, record in enumerate(intervals, 1):
        assert record.time_s == pytest.approx(number * 0.0703)
        inside = envelope[np.floor(time_s / 0.0703 + 1e-9) == number - 1]
        assert record.levels == pytest.approx((inside.min(), inside.mean(), inside.max()), abs=1e-6)
        assert not record.missed
        assert "alarm" in record.words or inside.max() <= 0.75

    crossings, is_raised = [], False
    for when_s, level in zip(time_s, envelope, strict=True):
        if level < 0.7125 if is_raised else level > 0.75:
            is_raised = not is_raised
            crossings.append((f"alarm|above|{'raised' if is_raised else 'cleared'}", when_s))
    assert len(events(log)) >= 6
    for (words, logged_s), edge, crossing in zip(events(log), edges, crossings, strict=False):
        assert (words, logged_s) == (crossing[0], pytest.approx(crossing[1], abs=1e-4))
        assert edge.value == words.endswith("raised")
        assert 0 < edge.signal_time_s - logged_s < 0.05


def test_hysteresis_and_a_minimum_duration_keep_out_what_is_brief():
    signal = shaped(
        (0.1, 0.5), (0.03, 1), (0.07, 0.5), (0.1, 1), (0.1, 0.75), (0.1, 0.1), (0.1, 0.35), (0, 0.5)
    )
    options = dict(alarm_above=0.8, alarm_below=0.3, hysteresis=0.1, min_duration=0.05)
    with virtual_node(options, signal) as model:
        run_for(model, 0.9)
        assert events(log_of(model)) == near(
            ("alarm|above|raised", 0.25),
            ("alarm|above|cleared", 0.4),
            ("alarm|below|raised", 0.45),
            ("alarm|below|cleared", 0.6),
        )


def test_a_latched_alarm_outlasts_its_cause_and_a_power_cut_until_it_is_cleared():
    options = dict(alarm_above=0.8, latch=True, alarm_pin=ALARM_PIN, save_every=0.2)
    with virtual_node(options, shaped((0.05, 0.5), (0.01, 1), (0, 0.5))) as model:
        run_for(model, 0.6)
        assert level_of(model, ALARM_PIN) == level_of(model, "LED") == 1
        model.set_signal(shaped((0, 0.5)))
        model.power_cycle()
        with attached(model) as node:
            assert node.status()["alarms"] == ["above"]
            node.clear()
            assert node.status()["state"] == "running"
        wait_for(lambda: level_of(model, ALARM_PIN) == 0)
        model.power_cycle()
        assert status_of(model)["state"] == "running"


def test_an_alarm_and_its_event_are_saved_as_it_latches():
    options = dict(alarm_above=0.8, latch=True, log_every=10, save_every=600)
    with virtual_node(options, shaped((0.05, 0.5), (0.01, 1), (0, 0.5))) as model:
        run_for(model, 0.4)
        model.set_signal(shaped((0, 0.5)))
        model.power_cycle()
        assert status_of(model)["alarms"] == ["above"]
        assert events(log_of(model)) == near(("alarm|above|raised", 0.05))


def test_a_swing_beyond_the_limit_that_the_envelope_misses_is_a_fault():
    signal = shaped((4, 0.2))
    signal[10_000:40_000] += 1.2 * np.sin(2 * np.pi * np.arange(30_000) / 10)  # twice the carrier
    with virtual_node(dict(alarm_above=0.5, alarm_pin=ALARM_PIN), signal) as model:
        run_for(model, 3)
        raised, cleared = (record for record in log_of(model) if record.is_event)
        assert [edge.value for edge in model.outputs(ALARM_PIN)] == [0, 1, 0]
    assert raised.flags == records.UNTRACKED | records.RAISED
    assert cleared.flags == records.UNTRACKED | records.CLEARED
    assert 0.5 < raised.time_s < 1.3
    assert 2 < cleared.time_s < 2.8


def test_a_button_clears_a_latched_alarm():
    options = dict(alarm_above=0.8, latch=True, clear_pin=14)
    with virtual_node(options, shaped((0, 0.5))) as model:
        model.unplug()
        model.set_signal(shaped((0.05, 1), (0, 0.5)))
        (model.flash / "main.py").write_text(
            "import machine, time, tkp.app\n"
            "value = machine.Pin.value\n"
            "def pressed(pin, level=None):\n"
            "    return value(pin, level) if pin.number != 14 else time.ticks_ms() < 1500\n"
            "machine.Pin.value = pressed\n"
            "tkp.app.run()\n"
        )
        model.plug()
        wait_for(lambda: model.time_s > 1.7)
        (raised, _), (cleared, cleared_s) = events(r for r in log_of(model) if r.boot == 2)
    assert (raised, cleared) == ("alarm|above|raised", "alarm|above|cleared")
    assert cleared_s > 0.5


@pytest.mark.parametrize("stuck_v", [0.0, 0.015, 3.3])
def test_an_input_stuck_at_a_rail_is_a_fault_and_a_clipped_one_is_not(stuck_v):
    signal = shaped((0.3, 2.5), (0.7, 0), (0, 0.5))
    signal[6000:20_000] = stuck_v
    with virtual_node(dict(alarm_pin=ALARM_PIN, fail_safe=True, log_every=0.1), signal) as model:
        run_for(model, 1.3)
        log = log_of(model)
        pin, led = model.outputs(ALARM_PIN), model.outputs("LED")
    assert events(log) == [
        ("fault|rail|raised", pytest.approx(0.4, abs=0.01)),
        ("fault|rail|cleared", pytest.approx(1, abs=0.01)),
    ]
    assert log[0].words == ["clipped"]
    assert [edge.value for edge in pin] == [0, 1, 0, 1]
    assert len([flash for flash in led if pin[2].time_s < flash.time_s < pin[3].time_s]) >= 5


@pytest.mark.parametrize(
    ("board", "options", "kind", "share"),
    [
        ("pico", dict(output_pin=OUTPUT_PIN), "pwm", 1 / 3.3),
        ("pico", dict(output_pin=OUTPUT_PIN, full_scale=0.5), "pwm", 1),
        ("esp32", dict(dac=True, output_pin=26, full_scale=1.25), "dac", 0.8),
    ],
)
def test_the_output_is_the_envelope_as_a_share_of_full_scale(board, options, kind, share):
    with virtual_node(options, "sine", board) as model:
        run_for(model, 0.2)
        last = model.outputs(options["output_pin"])[-1]
    assert (last.kind, last.value) == (kind, pytest.approx(share, abs=0.004))


def test_samples_missed_in_a_stall_are_counted_in_the_next_record():
    with virtual_node(dict(log_every=0.1), board="esp32") as model:
        run_for(model, 0.3)
        model.stall(1000)
        run_for(model, 1.4)
        status, log = status_of(model), log_of(model)
    (after,) = [record for record in log if record.missed]
    assert after.words == ["gap", f"missed={after.missed}"]
    assert 2000 <= after.missed == status["missed_samples"] <= 2020
    assert after.time_s - log[log.index(after) - 1].time_s == pytest.approx(1, abs=0.11)
    assert status["restarts"] == 0


def test_alarms_that_chatter_are_flagged_and_do_not_hasten_the_saves():
    chatter = shaped(*[(0.003, volts) for volts in (0.5, 1) * 150])
    with virtual_node(dict(alarm_above=0.8, log_every=0.2), chatter) as model:
        run_for(model, 1.2)
        assert not list(model.flash.glob("tkp-node/log/*"))
        log = log_of(model)
    assert len(events(log)) == 128
    assert [record.time_s for record in log if record.flags & records.CROWDED] == [0.4, 0.6, 0.8, 1]


# The value index, the interval's number, the DMA count and the record's number all wrap at once.
NEAR_THE_WRAPS = """
import tkp.app, tkp.board.chip, tkp.node.monitor as monitor
from tkp.link.counter import Counter
if tkp.board.chip.IS_RP2:
    import tkp.samplers.rp2_dma
    tkp.samplers.rp2_dma.TRANSFER_COUNT = 1 << 14
plain = monitor.Monitor.__init__
def shifted(self, acquisition, settings, scale):
    if scale.interval_us == 10_000:
        scale.start_us = ((1 << 30) - 100) * 10_000
    plain(self, acquisition, settings, scale)
    skipped = (1 << 30) - 1000
    self._end = Counter(self._end.total() + skipped)
    scale.start_us -= skipped * 1000
monitor.Monitor.__init__ = shifted
tkp.app.run()
"""


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_it_runs_through_every_wrap_with_right_times_and_a_steady_heap(board):
    faults = Faults(flash_erase_ms=0, ticks_wrap_after_s=2)
    fs, carrier = STREAMS[board].fs, STREAMS[board].carrier
    stream = StreamSettings(fs=fs, carrier=carrier, decimate=fs // 1000)
    options = dict(log_every=0.01, save_every=0.2, log_size=8, alarm_above=0.75, watchdog=1)
    with virtual_node(options, "am", board, stream, faults=faults) as model:
        model.unplug()
        (model.flash / "main.py").write_text(NEAR_THE_WRAPS)
        folder = model.flash / "tkp-node/log"
        folder.mkdir(exist_ok=True)
        (folder / f"{(1 << 23) - 1:08d}.log").write_bytes(records.pack(1, 0, 0, [0] * 3, 0))
        model.plug()
        with attached(model) as node:
            used = []
            for until_s in (1.2, 1.4, 4.2):
                wait_for(lambda: model.time_s > until_s and node.status())  # noqa: B023
                used.append(node.board.memory()["used"])
            before_s, status, after_s = model.time_s, node.status(), model.time_s
        model.unplug()
        files, stored = sorted(folder.iterdir()), Download()
        for path in files:
            stored.add(path.read_bytes())
    log = stored.records
    assert 1 <= len(files) <= 2
    assert int(files[0].stem) >= 1 << 23
    assert used[2] - used[1] < 300  # A reply or two may linger; 280 records have gone by.
    assert (status["boot"], status["restarts"], status["missed_samples"]) == (2, 0, 0)
    assert before_s - 1 < status["uptime_s"] < after_s + 0.1
    start_s = ((1 << 30) - 100) * 0.01
    ends = np.array([record.time_s for record in log if not record.is_event]) - start_s
    assert ends[-1] > 3
    np.testing.assert_allclose(np.diff(ends), 0.01, atol=1e-6)
    raised = np.array([when for words, when in events(log) if "raised" in words]) - start_s
    assert len(raised) >= 4
    np.testing.assert_allclose(raised % 0.25, 0.25 / 12, atol=0.002)  # 0.6 + 0.3 sin passes 0.75
