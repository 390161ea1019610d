import tracemalloc

import numpy as np
import pytest

from tkp_host.block import Block, Flag
from tkp_host.gui.data.history import History, Segment
from tkp_host.gui.data.measure import level_at, read_cursors, spectrum_of
from tkp_host.gui.data.rows import Rows, gap_spans, zigzag
from tkp_host.gui.data.trigger import Trigger, TriggerSettings

RATE = 1000


def rows(envelope, start_s=0.0, *, gap=False, hertz=None):
    flags = np.zeros(len(envelope), np.uint8)
    flags[0] = Flag.GAP * gap
    time_s = start_s + np.arange(len(envelope)) / RATE
    return Rows.of(Block(0, time_s, np.asarray(envelope, float), flags, hertz))


def history_of(*parts, block=777, **sizes):
    history = History(**sizes)
    history.begin(Segment(0, RATE, 100.0))
    for part in parts:
        for start in range(0, part.size, block):
            history.append(part.cut(start, start + block))
    return history


def test_every_view_keeps_its_extremes_after_the_values_are_dropped():
    random = np.random.default_rng(1)
    values = rows(random.lognormal(size=300_000).astype(np.float32))
    past = history_of(values, kept_values=2048, kept_bins=2048).past()
    assert not past.levels[3].is_whole
    for _ in range(200):
        stop_s = 300 - 300 * random.random() ** 4
        start_s = stop_s - 10 ** random.uniform(-2, 2.5)
        trace = past.trace(start_s, stop_s, 500)
        inside = values.high[(values.time_s >= start_s) & (values.time_s <= stop_s)]
        near = values.high[(values.time_s >= start_s - 2) & (values.time_s <= stop_s + 2)]
        assert inside.max() <= trace.high.max() <= near.max()
        assert inside.min() >= trace.low.min() >= near.min()
        assert trace.size <= 504
        assert (np.diff(trace.time_s) > 0).all()


def test_the_newest_value_shows_at_once_in_a_long_view():
    history = history_of(rows(np.ones(100_000)), rows([7.0], 100))
    trace = history.past().trace(-3500, 100.001, 1000)
    assert (trace.high[-1], trace.high[:-1].max()) == (7, 1)


def test_memory_stops_growing():
    history = History(kept_values=4096, kept_bins=64)
    tracemalloc.start()
    used = []
    for second in range(0, 1200, 4):
        history.append(rows(np.ones(4 * RATE), second))
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[200:]) < 1.2 * max(used[50:100])


def test_a_past_is_unchanged_by_what_comes_later():
    history = history_of(rows(np.arange(1000.0)), kept_values=1024)
    past = history.past()
    history.append(rows(np.zeros(50_000), 1))
    assert past.values(0, 1, 5000).high.tolist() == list(range(1000))
    assert not history.past().values(0, 1, 5000).size


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 50), (9.99, 10.01), (15, 16)])
def test_a_gap_keeps_its_place_at_any_zoom(start_s, stop_s):
    past = history_of(rows(np.ones(10_000)), rows(np.ones(10_000), 30, gap=True)).past()
    trace = past.trace(start_s, stop_s, 1000)
    assert gap_spans(trace) == pytest.approx(np.array([[10, 30]]), abs=0.06)
    assert np.isnan(zigzag(trace, trace.low, trace.high)[1]).sum() == 1
    assert np.isnan(level_at(past, 20))


def test_q_uses_the_streamed_frequency_and_leaves_out_clipping():
    values = rows(np.exp(-np.arange(2000) / 500), hertz=np.full(2000, 110.0))
    values.high[:200], values.flags[:200] = 0.6, Flag.CLIPPED
    reading = read_cursors(history_of(values).past(), (1.5, 0.05))
    assert reading.decay.q == pytest.approx(np.pi * 110 * 0.5, rel=1e-4)
    assert "clipped" in reading.remark


def test_q_comes_from_the_bins_once_the_values_are_dropped():
    history = history_of(rows(np.exp(-np.arange(20_000) / 5000)), kept_values=1024, kept_bins=1024)
    assert read_cursors(history.past(), (1, 9)).decay.decay_time_s == pytest.approx(5, rel=1e-3)


def test_the_spectrum_bridges_a_gap_and_stops_at_a_change_of_settings():
    tone = rows(1 + 0.25 * np.sin(2 * np.pi * 37.3 * np.arange(4000) / RATE), 10)
    history = history_of(rows(np.arange(5000.0)))
    history.begin(Segment(10, RATE, 100.0))
    history.append(tone.cut(0, 1000))
    history.append(tone.cut(1013, 4000))
    line = spectrum_of(history.past(), 0, 14).lines[0]
    assert (line.frequency_hz, line.amplitude) == pytest.approx((37.3, 0.25), rel=0.01)


def sweeps(*parts, **settings):
    history, trigger = History(), Trigger(TriggerSettings(0.5, **settings), span_s=0.1)
    for part in parts:
        history.append(part)
        trigger.feed(part, history)
    return trigger.sweeps, trigger.sweep and trigger.sweep.fired_s


def test_the_trigger_counts_each_crossing_however_the_blocks_fall():
    pulses = rows(np.tile(np.repeat([0, 1, 0], [100, 1, 99]), 5))
    pieces = [pulses.cut(start, start + 7) for start in range(0, 1000, 7)]
    assert sweeps(pulses) == sweeps(*pieces) == (5, 0.9)
    assert sweeps(pulses, single=True) == (1, 0.1)
    assert sweeps(pulses, single=True, rising=False) == (1, 0.101)


def test_the_trigger_ignores_noise_on_the_other_edge_and_a_jump_across_a_gap():
    falling = np.linspace(1, 0, 2000) + 0.005 * (-1) ** np.arange(2000)
    assert sweeps(rows(falling)) == (0, None)
    assert sweeps(rows(np.zeros(200)), rows(np.ones(200), 1, gap=True)) == (0, None)


def test_the_mean_is_that_of_the_values_also_where_only_extremes_are_left():
    history = History(kept_values=1000)
    time_s = np.arange(20_000) / 1000
    values = np.where(np.arange(20_000) % 50, 1.0, 51.0) * (1 + (time_s >= 10))  # Brief spikes.
    for at in range(0, 20_000, 50):
        part = slice(at, at + 50)
        history.append(Rows.of(Block(at, time_s[part], values[part], np.zeros(50, np.uint8))))
    past = history.past()
    assert not past.levels[0].reaches_back_to(10)
    assert (past.mean(2, 8), past.extremes(2, 8)) == (2, (1, 51))
    for first, last in ((19_203, 19_777), (19_500, 19_501), (19_990, 19_999)):
        assert past.mean(time_s[first], time_s[last]) == values[first : last + 1].mean()
    assert np.isnan(past.mean(30, 40))
