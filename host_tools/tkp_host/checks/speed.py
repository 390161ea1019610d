"""How fast a board samples and sends without loss."""

from dataclasses import dataclass

from tkp_host.capture.in_memory import Captured
from tkp_host.checks.meter import Meter
from tkp_host.errors import SettingsError
from tkp_host.link import StreamInfo

VALUE_BYTES = 4
_FLOOD_S = 0.25
_LEAST_POLLED_HZ = 1000
_STEP_DOWN = 0.75
_TRIAL_VALUES_PER_S = 1000


@dataclass(frozen=True)
class Throughput:
    """Payload that arrived intact, in a second of the board's timer."""

    bytes_per_s: float
    frames_sent: int
    frames_lost: int

    @property
    def values_per_s(self) -> float:
        return self.bytes_per_s / VALUE_BYTES


def link_throughput(meter: Meter) -> Throughput:
    frames = meter.board.channel.frames
    frames.clear()
    reply = meter.probe("flood", duration_us=round(_FLOOD_S * 1e6))
    intact = sum(len(frame) == reply["frame_bytes"] for frame in frames)
    frames.clear()
    rate = max(intact - 1, 0) * reply["frame_bytes"] / reply["elapsed_us"] * 1e6
    return Throughput(rate, reply["frames"], reply["frames"] - intact)


def usual_stream(meter: Meter) -> StreamInfo:
    """What the board makes of a stream with no settings."""
    with meter.stream(None) as stream:
        return stream.info


def promised_fs_hz(meter: Meter) -> float:
    """An rp2 must hold its top rate. An ESP32 must poll at its usual one, and that at 1 kS/s."""
    if meter.board.spec.is_rp2:
        return meter.top_fs_hz
    return max(meter.usual_fs_hz, min(_LEAST_POLLED_HZ, meter.board.spec.default_fs_hz))


def fastest_gap_free(meter: Meter, seconds: float) -> Captured | None:
    """The first capture that loses nothing, stepping down from the top rate. None if none does.

    Few values are sent, so that the link is no part of the result.
    """
    fs_hz, promised_hz = meter.top_fs_hz, promised_fs_hz(meter)
    while fs_hz >= meter.usual_fs_hz / 4:
        decimate = max(1, round(fs_hz / _TRIAL_VALUES_PER_S))
        for _ in range(2):  # Once may be the PC's doing.
            try:
                capture = meter.capture(seconds, fs_hz, decimate=decimate)
            except SettingsError:  # The board has timed itself again, and refuses this rate.
                break
            if len(capture.envelope) and not capture.lost:
                return capture
        lower_hz = round(fs_hz * _STEP_DOWN)
        fs_hz = promised_hz if lower_hz < promised_hz < fs_hz else lower_hz
    return None


def cycles_per_sample(meter: Meter, capture: Captured) -> float:
    return capture.cpu_load * meter.board.info.cpu_hz / capture.fs_hz
