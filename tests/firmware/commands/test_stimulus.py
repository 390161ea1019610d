import numpy as np
import pytest

from tkp_host import Flag, connect
from tkp_host.capture.in_memory import Captured
from tkp_host.errors import BoardError, SettingsError


def edges(board, pin):
    changes = board.model.outputs(pin)
    return [change for change in changes if change.kind == "pwm"]


@pytest.mark.parametrize(("name", "fs", "jitter_s"), [("pico", 500e3, 3e-3), ("esp32", 8e3, 2e-4)])
def test_keying_keeps_time_and_costs_no_sample(name, fs, jitter_s):
    with connect("virtual", board=name) as board:
        command = board.channel.command
        command("stimulus", pin=22, frequency_hz=1000, on_us=13_000, off_us=7000)
        capture = Captured.read(board.stream(fs, 1000, seconds=0.6, decimate=round(fs / 500)))
        command("stimulus")
        command("status")
        played = edges(board, 22)
        board.channel.await_reply(0.05)
        Captured.read(board.stream(fs, 1000, seconds=0.05))
        assert edges(board, 22) == played
    assert not capture.lost
    assert not capture.count(Flag.LATE)
    assert played[-1].frequency_hz == 0
    start_s = played[-1].time_s - played[-1].signal_time_s
    during = [change for change in played if 0.008 < change.time_s - start_s < 0.59]
    assert [change.value > 0 for change in during] == [False, True] * 29
    wanted_s = np.cumsum([0.013, 0.007] * 29)
    error_s = np.array([change.signal_time_s for change in during]) - wanted_s
    assert abs(np.median(error_s)) < 0.003  # The keying starts over with the stream.
    assert np.percentile(abs(error_s - np.median(error_s)), 90) < jitter_s


def test_bad_requests_are_refused_and_the_tone_plays_on():
    with connect("virtual", board="esp32") as board:
        command = board.channel.command
        assert command("stimulus", pin=25, frequency_hz=500) == {"frequency_hz": 500}
        for wrong, reason in [
            ({"pin": 1}, "pin 1 serves the console"),
            ({"frequency_hz": 0}, "frequency_hz is 0"),
            ({"duty_u16": 70_000}, "duty is 70000"),
            ({"on_us": 10, "off_us": 10_000}, "is 10: use a whole number from 5000"),
            ({"on_us": 10_000}, "is 0: use a whole number from 5000"),
        ]:
            with pytest.raises(SettingsError, match=reason):
                command("stimulus", **{"pin": 25, "frequency_hz": 500} | wrong)
        assert edges(board, 25)[-1].frequency_hz == 500
        with pytest.raises(SettingsError, match="pin 60 cannot play 500 Hz"):
            command("stimulus", pin=60, frequency_hz=500)


def test_probes_refuse_what_they_do_not_know_or_would_disturb():
    with connect("virtual") as board:
        command = board.channel.command
        with pytest.raises(SettingsError, match="there is no probe 'x'"):
            command("probe", what="x")
        with pytest.raises(SettingsError, match="there is no table 'array'"):
            command("probe", what="table", table="array", first=0)
        with board.stream(carrier=1000), pytest.raises(BoardError, match="would disturb"):
            command("probe", what="pulls", pin=26)
