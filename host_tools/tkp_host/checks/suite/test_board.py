"""What a board must do. Only the loopback needs anything on its pins."""

from collections.abc import Callable

import numpy as np
import pytest

from tkp_host.checks import dma, exactness, speed, timing, wiring
from tkp_host.checks.meter import Meter
from tkp_host.pytest_plugin.bench import Bench
from tkp_host.pytest_plugin.instrument import Instrument
from tkp_host.units import with_prefix

Note = Callable[[str], None]

_MOST_UNACCOUNTED_S = 0.001  # Under half of the shortest block.
_MOST_CPU_LOAD = 0.8
_RP2_DECIMATE = 50
_TONE_IN_CORNERS = 4  # The swing behind the filter then fits every board's input range.
_LOOPBACK_TOLERANCE = {"virtual": 0.01, "real": 0.15}  # A resistor of 5 % and a capacitor of 10 %.


def require(holds: object, otherwise: str) -> None:
    if not holds:
        pytest.fail(otherwise, pytrace=False)


def test_tables(meter: Meter, measured: Note) -> None:
    for name in exactness.TABLES:
        difference = exactness.table_difference(meter, name)
        require(not difference, difference)
    measured(f"every entry of {len(exactness.TABLES)} lookup tables is right")


def test_kernels(meter: Meter, measured: Note) -> None:
    kernels = meter.board.info.kernels
    require(kernels, "the board names no kernel")
    for kernel in kernels:
        for options in exactness.OPTIONS:
            difference = exactness.kernel_difference(meter, kernel, options)
            require(not difference, difference)
    lacking = (
        "; thumb needs an ARM CPU" if meter.kind == "virtual" and meter.board.spec.is_rp2 else ""
    )
    measured(f"{', '.join(kernels)}: bit-exact in {len(exactness.OPTIONS)} settings each{lacking}")


def test_float_chain(meter: Meter, measured: Note) -> None:
    errors = [exactness.float_error(meter, options) for options in exactness.OPTIONS]
    text = f"within {np.max(errors):.1e} of the reference"
    require(np.max(errors) <= exactness.FLOAT_TOLERANCE, f"{text}, not {exactness.FLOAT_TOLERANCE}")
    measured(text)


def test_stream(meter: Meter, measured: Note) -> None:
    """The samples that the ADC took, through the reference, give the values that came."""
    seconds = 0.5
    capture = meter.capture(seconds, raw=True)
    samples = round(seconds * capture.fs_hz)
    codes = np.empty(0, int) if capture.raw is None else capture.raw
    difference = exactness.bit_difference(capture, codes, capture.info.plan.values_in(samples))
    require(not difference, difference)
    require(not capture.bad_frames, f"{capture.bad_frames} frames were damaged")
    measured(f"{len(capture.envelope)} values from the ADC: none lost, all bit-exact")


def test_second_core(meter: Meter, measured: Note, not_shown: Note) -> None:
    """Its values from the ADC's own samples, and its highest rate with a band."""
    if "thumb" not in meter.board.info.kernels:
        not_shown("only an RP2040 or an ARM RP2350 has the second core's engine")
        return
    for band in (None, (5000, 12_000)):
        capture = meter.capture(0.3, 100_000, decimate=20, band=band, cores=2, raw=True)
        require(capture.info.cores == 2, "; ".join(capture.info.description.get("notes", [])))
        codes = np.empty(0, int) if capture.raw is None else capture.raw
        difference = exactness.bit_difference(capture, codes, capture.info.plan.values_in(30_000))
        require(not difference, difference)
    capture = meter.capture(1, 500_000, decimate=50, band=(30_000, 50_000), cores=2)
    require(not capture.lost, f"{capture.lost} values were lost at 500 kS/s with a band")
    measured("passes its self-test, is bit-exact, and holds 500 kS/s with a band")


def test_sample_count(meter: Meter, measured: Note) -> None:
    """A block that the sampler drops without counting it shows only against a clock."""
    tally = timing.tally(meter)
    samples = tally.unaccounted_s * tally.stated_hz
    require(
        tally.unaccounted_s <= _MOST_UNACCOUNTED_S,
        f"about {samples:.0f} samples were neither delivered nor counted as lost",
    )
    measured(f"follows the board's timer within {1e6 * tally.unaccounted_s:.0f} µs")


def test_sample_rate(meter: Meter, measured: Note) -> None:
    if meter.kind == "emulated":
        rate, clock = timing.tally(meter).rate, "by the emulated timer"
    else:
        rate, clock = timing.rate_against_pc(meter), "by the PC's clock"
    text = (
        f"{with_prefix(rate.true_hz, 'S/s', 5)} for {with_prefix(rate.stated_hz, 'S/s', 5)} "
        f"({100 * rate.error:+.2f} ± {100 * rate.doubt:.2f} %) {clock}"
    )
    require(not rate.is_wrong, f"{text}, beyond {100 * timing.RATE_TOLERANCE:g} %")
    require(rate.is_right, f"{text}, which is too unsure: run it again on a quieter PC")
    measured(text)


def test_highest_rate(meter: Meter, measured: Note, not_shown: Note) -> None:
    seconds = 1.0
    capture = speed.fastest_gap_free(meter, seconds)
    require(capture, "samples were lost at every rate")
    assert capture
    text = f"{with_prefix(capture.fs_hz, 'S/s')} for {seconds:g} s with no gap"
    promised_hz = speed.promised_fs_hz(meter)
    require(capture.fs_hz >= 0.999 * promised_hz, f"{text}, not {with_prefix(promised_hz, 'S/s')}")
    measured(text)
    if meter.is_interpreted:
        not_shown(f"{text}; no more is tried without the `sim` extra's viper")


def test_dma(meter: Meter, measured: Note, request: pytest.FixtureRequest) -> None:
    if meter.board.spec.is_rp2:
        request.node.user_properties.append(("left_out", "the other checks run on its DMA"))
        return
    trial = dma.try_top_rate(meter, 1.0)
    require(trial.holds, trial.text)
    measured(trial.text)


def test_link_throughput(meter: Meter, measured: Note) -> None:
    needed = speed.usual_stream(meter).bytes_per_s(raw=False)
    link = speed.link_throughput(meter)
    text = f"{with_prefix(link.bytes_per_s, 'B/s', 3)}, and the usual stream needs "
    text += with_prefix(needed, "B/s", 3)
    require(not link.frames_lost, f"{link.frames_lost} of {link.frames_sent} frames were damaged")
    require(link.bytes_per_s >= needed, text)
    measured(text)


def test_cycles(meter: Meter, measured: Note, not_shown: Note) -> None:
    decimate = _RP2_DECIMATE if meter.board.spec.is_rp2 else None
    capture = meter.capture(0.5, speed.promised_fs_hz(meter), decimate=decimate)
    require(capture.cpu_load > 0, "the board reports no CPU load")
    if meter.kind == "virtual":
        not_shown("the load meter works, but the firmware runs on the PC's CPU")
        return
    text = (
        f"{speed.cycles_per_sample(meter, capture):.0f} a sample at "
        f"{with_prefix(capture.fs_hz, 'S/s')}, decimated by {capture.info.decimate}, link "
        f"included: {capture.cpu_load:.0%} of the CPU"
    )
    require(capture.cpu_load <= _MOST_CPU_LOAD, f"{text}, over {_MOST_CPU_LOAD:.0%}")
    measured(text)


def test_loopback(meter: Meter, tkp_bench: Bench, tkp_board: Instrument, measured: Note) -> None:
    corner_hz = tkp_bench.settings.rc_corner_hz
    tone_hz = tkp_board.stimulus(_TONE_IN_CORNERS * corner_hz)
    fs_hz = max(meter.usual_fs_hz, round(3.1 * tone_hz))
    capture = tkp_board.capture(0.3, fs_hz, tone_hz, decimate=round(fs_hz / 50)).between(0.1)
    expected_v = wiring.loopback_amplitude_v(capture.info, corner_hz)
    level_v = capture.assert_level(expected_v, rel=_LOOPBACK_TOLERANCE[meter.kind])
    measured(f"{level_v:.4f} V at {tone_hz:g} Hz, where the filter gives {expected_v:.4f} V")
