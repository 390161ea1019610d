"""The controls that change what is shown, against a virtual board."""

import math

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QMessageBox

from tkp_host.gui.data.rows import gap_spans
from tkp_host.views.figure import BLUE, ORANGE, RED
from tkp_host.virtual import Faults, VirtualBoard


def test_span_and_pause(live):
    user = live("steps")
    view, tools = user.view, user.tools
    for text, span_s in (("1 h", 3600), ("10 ms", 0.01)):
        user.choose(tools.spans, text)
        assert view.span_s == span_s
        assert len(user.times_painted(BLUE))
    user.type(tools.span, "0.3 s")
    assert (view.span_s, tools.span.text()) == (0.3, "300 ms")
    user.type(tools.span, "soon")
    assert "'soon' is not a duration" in user.banner
    assert (view.span_s, tools.span.text()) == (0.3, "300 ms")
    user.press("Esc")
    assert not user.banner
    for key, span_s in (("+", 0.2), ("-", 0.5)):
        user.press(key)
        assert view.span_s == span_s
    user.wheel(user.point(view.stop_s - 0.1, 0.1), 1)
    assert (view.span_s, view.is_paused) == (pytest.approx(0.4), False)

    user.wait_for_signal(0.6)
    user.click(tools.pause)
    held_s = view.start_s
    user.wait_for_signal(0.4)
    assert view.start_s == held_s
    assert user.window.health.state.text() == "Paused, still receiving"
    user.press("Right")
    user.press("Left")
    user.press("Left")
    assert view.start_s == pytest.approx(held_s - 0.08)
    user.press("Space")
    assert view.start_s > held_s + 0.3
    user.drag((view.start_s + 0.1, 0.1), (view.start_s + 0.3, 0.1))
    assert tools.pause.isChecked()

    user.click(tools.everything)
    values = view.past.values(view.start_s, math.inf, 10**7)
    assert view.start_s < 0.001
    assert np.diff(values.time_s) == pytest.approx(1 / 4000)
    assert values.time_s[-1] == pytest.approx(view.stop_s)


def test_scale_and_layout(live):
    user = live("sine")
    scale, tools, panel = user.scale, user.tools, user.window.scale_panel
    box = user.plots.envelope.box
    assert box.viewRange()[1] == pytest.approx([0, 1.12], abs=0.01)
    user.click(tools.log)
    assert box.viewRange()[1] == pytest.approx([-1, math.log10(1.12)], abs=0.01)
    user.type(panel.bottom, "0")
    assert "cannot reach 0" in user.banner
    user.click(user.window.banner.button)
    assert not user.banner
    user.press("L")
    user.type(panel.top, "500m")
    user.type(panel.bottom, "0.1 V")
    user.wait_for_signal(0.1)
    assert (box.viewRange()[1], tools.lock.isChecked()) == ([0.1, 0.5], True)
    user.type(panel.bottom, "2")
    assert "must be below the top" in user.banner
    user.wheel(user.point(user.view.stop_s - 0.1, 0.3), 1, Qt.KeyboardModifier.ControlModifier)
    assert scale.limits == pytest.approx((0.14, 0.46), abs=0.002)
    user.wheel(QPoint(20, user.point(0, 0.3).y()), -1)
    assert scale.limits == pytest.approx((0.1, 0.5), abs=0.002)
    user.click(tools.lock)
    assert (panel.bottom.text(), panel.top.text()[:4]) == ("0 V", "1.12")
    user.press("K")
    assert scale.is_locked

    user.click(tools.panel)
    assert not user.window.side.isVisible()
    user.press("P")
    assert user.window.side.isVisible()
    user.click(tools.help)
    assert "Ctrl+R" in user.dialog(QMessageBox).text()
    user.answer("Ok")
    user.press("Ctrl+Q")
    assert not user.window.isVisible()


def test_trigger_cursors_and_q(live):
    user = live("ringdown")
    view, panel = user.view, user.window.trigger_panel
    user.type(panel.level, "0.5")
    user.type(panel.before, "10")
    user.choose(panel.mode, "Single")
    user.wait(lambda: panel.state.text().startswith("held"))
    struck_s = round(view.fired_s)  # The built-in signal is struck each second.
    assert view.fired_s == pytest.approx(struck_s, abs=0.002)
    assert view.start_s == pytest.approx(view.fired_s - 0.1)
    assert user.times_painted(BLUE).min() < struck_s - 0.09

    user.click(user.tools.cursors)
    user.drag((view.cursors_s[0], 0.8), (struck_s + 0.1, 0.8))
    user.double_click(struck_s + 0.6, 0.8)
    assert view.cursors_s == pytest.approx((struck_s + 0.1, struck_s + 0.6), abs=0.004)
    user.wait(lambda: user.plots.reading and user.plots.reading.times_s == view.cursors_s)
    shown = {name: label.text() for name, label in user.window.cursor_panel.values.items()}
    assert float(shown["Δt"].split()[0]) == pytest.approx(500, abs=8)
    assert float(shown["Δy"].split()[0]) == pytest.approx(
        1000 * (math.exp(-2.4) - math.exp(-0.4)), abs=12
    )
    assert float(shown["Q"].split()[0]) == pytest.approx(math.pi * 1000 * 0.25, rel=0.005)
    user.press("C")
    assert not user.window.cursor_panel.isVisible()

    user.drag((struck_s + 0.7, 0.5), (struck_s + 0.7, 0.3))
    level = user.source.trigger.settings.level
    assert level == pytest.approx(0.3, abs=0.01)
    user.choose(panel.edge, "Falling")
    user.wait(lambda: view.fired_s)
    assert view.fired_s % 1 == pytest.approx(-0.25 * math.log(level), abs=0.003)
    user.type(user.tools.span, "50ms")
    user.wait(lambda: user.source.trigger.is_done)
    spent = user.source.trigger
    user.press("T")
    assert user.source.trigger not in (spent, None)
    user.choose(panel.mode, "Repeat")
    user.wait(lambda: user.source.trigger.sweeps > 1)
    user.press("T")
    assert (panel.mode.currentText(), view.fired_s) == ("Off", None)


def test_spectrum_and_snapshot(live):
    user = live("am", span_s=1.5)
    spectrum, raw = user.plots.spectrum, user.plots.raw
    user.click(user.tools.raw)
    first = user.wait(lambda: raw.shown)
    assert (first.bias, first.measured_hz) == pytest.approx((1.65, 1000), rel=0.005)
    upper = np.interp(first.time_s, first.envelope.time_s, first.outline()[0])
    assert (first.samples - upper).max() == pytest.approx(0, abs=0.015)
    assert not raw.caption.alarm
    user.click(raw.button)
    user.wait(lambda: raw.shown.start_s > first.start_s)

    user.wait(lambda: user.view.start_s > 0)
    user.click(user.tools.spectrum)
    line = user.wait(lambda: spectrum.shown).lines[0]
    assert (line.frequency_hz, line.amplitude) == pytest.approx((4, 0.3), rel=0.01)
    assert "mV at" in spectrum.caption.text()
    user.press("S")
    user.press("R")
    assert not spectrum.isVisible()
    assert not raw.isVisible()


def test_faults_show_where_they_happen(live):
    with VirtualBoard(tone=1300, faults=Faults(no_bias=True)) as board:
        user = live(port=board.port, span_s=5)
        user.press("N")
        user.wait(lambda: user.plots.raw.shown)
        caption = user.plots.raw.caption.text()
        assert "% clipped" in caption
        assert "the carrier is set to 1 kHz" in caption

        board.stall(1500)
        user.wait(lambda: user.status.lost)
        user.wait_for_signal(0.2)
        user.press("Home")
        assert f"{user.status.lost:,} lost (sampler overrun" in user.window.health.link.text()
        ((start_s, stop_s),) = gap_spans(user.view.past.values(0, math.inf, 10**7))
        assert stop_s - start_s == pytest.approx((user.status.lost + 1) / 4000)
        pixels_s = user.view.span_s / 100
        shaded, red = user.times_painted(ORANGE, 90 / 255), user.times_painted(RED)
        assert (shaded.min(), shaded.max()) == pytest.approx((start_s, stop_s), abs=pixels_s)
        assert red.min() < start_s < stop_s < red.max()
        assert not ((red > start_s + pixels_s) & (red < stop_s - pixels_s)).any()
        user.source.close()
