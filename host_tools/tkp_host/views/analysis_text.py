"""The results of `spectrum`, `compare`, `ringdown` and `bearing` as plain text."""

import math
from collections.abc import Mapping, Sequence

from tkp.plan.checks import MAX_DECIMATE
from tkp_host.analysis import BandChoice, Demodulated, Diagnosis, Line, Ringdown, Spectrum
from tkp_host.analysis.spectrum import Mark

METHOD_NAMES = {
    "tkp": "TKP",
    "half_wave": "Half-wave",
    "full_wave": "Full-wave",
    "hilbert": "Hilbert",
}
FAULT_NAMES = {"outer": "Outer race", "inner": "Inner race", "ball": "Ball", "cage": "Cage"}
_LISTED_BANDS = 5
_SLOWEST_USUAL_LINE_HZ = 0.5  # That a node follows at its default 2000 values a second.
_NODE_FS_HZ = 48_000  # What a board holds with a band.


def in_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def with_error(value: float, error: float) -> str:
    """`7.47 ± 0.77`: two digits of the error, and at most six of the value."""
    error = max(error, 1e-5 * abs(value))
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def lines_table(
    spectrum: Spectrum,
    lines: Sequence[Line],
    marks: Sequence[Mark | None],
    range_hz: tuple[float, float],
    unit: str,
    of: str = "envelope",
) -> str:
    footer = (
        f"Mean {of} {f'{spectrum.level:.4g} {unit}'.strip()}; searched {range_hz[0]:.4g} to "
        f"{range_hz[1]:.6g} Hz in bins of {spectrum.resolution_hz:.3g} Hz"
    )
    if not lines:
        return f"No line stands clear of the noise.\n{footer}"
    rows = [["Frequency (Hz)", in_unit("Peak", unit), "Above noise", "Mark" * any(marks)]]
    rows += [
        [
            _hertz(line.frequency_hz, spectrum),
            f"{line.amplitude:#.4g}",
            f"{line.above_noise_db:.0f} dB",
            f"{mark.harmonic} × {mark.frequency_hz:g} Hz" if mark else "",
        ]
        for line, mark in zip(lines, marks, strict=True)
    ]
    return f"{_aligned(rows)}\n{footer}"


def comparison_table(
    methods: Mapping[str, Demodulated], lines: Mapping[float, Mapping[str, float]], unit: str
) -> str:
    tkp = methods["tkp"]
    amplitudes = {"Mean": [method.spectrum.level for method in methods.values()]}
    for line_hz, row in lines.items():
        amplitudes[f"Line at {_hertz(line_hz, tkp.spectrum)} Hz"] = list(row.values())
    for hz in tkp.ripple:
        amplitudes[f"Ripple at {hz:.5g} Hz"] = [method.ripple[hz] for method in methods.values()]
    rows = [[in_unit("Peak", unit), *(METHOD_NAMES[name] for name in methods)]]
    rows += [[title, *(f"{value:#.4g}" for value in row)] for title, row in amplitudes.items()]
    return _aligned(rows)


def ringdown_summary(found: Ringdown, unit: str) -> str:
    decay = found.decay
    first, last = decay.envelope_at([decay.start_s, decay.stop_s])
    levels = f"{first:.3g} to {last:.3g} {unit}"
    rows = {
        "Frequency": f"{decay.frequency_hz:.6g} Hz"
        + " (assumed)" * (not decay.frequency_is_measured),
        "Decay time": f"{with_error(decay.decay_time_s, decay.decay_time_error_s)} s",
        "Q": with_error(decay.q, decay.q_error),
        "Fitted": f"{decay.start_s:.6g} s to {decay.stop_s:.6g} s, {levels}",
    }
    if found.noise_floor:
        rows["Noise floor"] = f"{found.noise_floor:.2g} {unit}"
    return "\n".join(f"{title:<12} {text}".rstrip() for title, text in rows.items())


def bands_table(choice: BandChoice) -> str:
    """The bands in which impacts stand out most, best first."""
    best = sorted(choice.scores.items(), key=lambda item: -item[1])[:_LISTED_BANDS]
    if choice.warnings:
        return "No band shows repeated impacts."
    rows = [[_edges(band), f"{score:#.3g}"] for band, score in best if score]
    return _aligned([["Band (Hz)", "Impacts"], *rows])


def diagnosis_summary(found: Diagnosis, unit: str) -> str:
    titles = ["Expected (Hz)", "Best fit (Hz)", "Band (Hz)", in_unit("Peak", unit)]
    rows = [["Fault", *titles, "Harmonics (dB)", "Sidebands", "Score"]]
    rows += [
        [
            FAULT_NAMES[fault],
            f"{each.expected_hz:#.4g}",
            f"{each.frequency_hz:#.4g}",
            _edges(each.band_hz),
            f"{each.amplitude:#.3g}",
            " ".join(f"{db:2.0f}" for db in each.harmonics_db),
            "" if each.sidebands_db is None else f"{each.sidebands_db:.0f} dB",
            f"{each.score_db:.0f} dB",
        ]
        for fault, each in found.evidence.items()
    ]
    signal = "with its steady tones taken out" if found.without_tones else "as it is"
    needed_db = found.evidence[found.likeliest].needed_db
    return (
        f"Verdict: {found.verdict} ({found.reason})\n{_aligned(rows)}\n"
        f"From the signal {signal}; a verdict needs {needed_db:g} dB and a clear lead. "
        f"Shaft {found.shaft_hz:#.4g} Hz"
    )


def node_options(found: Diagnosis) -> list[str]:
    """The arguments of `tkp node set` that would watch this bearing."""
    assert found.envelope.plan
    low_hz, high_hz = found.watch_band_hz
    fs_hz = min(found.envelope.plan.fs_hz, max(_NODE_FS_HZ, high_hz / 0.48))
    band, carrier = (f"{low_hz:g}", f"{high_hz:g}"), f"{(low_hz + high_hz) / 2:g}"
    options = ["--fs", f"{fs_hz:.0f}", "--band", *band, "--carrier", carrier]
    lines_hz = sorted({float(f"{hz:.4g}") for hz in found.watch_hz.values()})
    if lines_hz[0] < _SLOWEST_USUAL_LINE_HZ:
        options += ["--decimate", str(min(int(fs_hz / (16 * lines_hz[-1])), MAX_DECIMATE))]
    return options + [word for hz in lines_hz for word in ("--watch", f"{hz:g}")]


def _edges(band_hz: tuple[float, float]) -> str:
    return f"{band_hz[0]:g} to {band_hz[1]:g}"


def _hertz(frequency_hz: float, spectrum: Spectrum) -> str:
    """To about a tenth of a bin."""
    return f"{frequency_hz:.{max(0, 1 - math.floor(math.log10(spectrum.resolution_hz)))}f}"


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.rjust, row, widths)).rstrip() for row in rows)
