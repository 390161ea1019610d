"""Signals with known answers, and the analysis commands run in this process."""

import json

import numpy as np
import soundfile
from click.testing import CliRunner

from tkp_host.cli.main import cli

AM_FS_HZ = 48_000
RING_FS_HZ = 8000
RING_HZ = 440
RING_TIME_S = np.arange(3 * RING_FS_HZ) / RING_FS_HZ
RING_TONE = np.cos(2 * np.pi * RING_HZ * RING_TIME_S)


def am(modulation_hz=100.0, depth=0.5, carrier_hz=2400, seconds=0.5):
    phase = 2 * np.pi * np.arange(round(seconds * AM_FS_HZ)) / AM_FS_HZ
    return (1 + depth * np.cos(modulation_hz * phase)) * np.cos(carrier_hz * phase)


def struck(q=200, at_s=0.0, frequency_hz=RING_HZ):
    """The amplitude of a resonator that is silent until `at_s`."""
    since_s = RING_TIME_S - at_s
    return (since_s >= 0) * np.exp(-np.pi * frequency_hz / q * np.maximum(since_s, 0))


def noise(rms=0.003, seed=1):
    return rms * np.random.default_rng(seed).normal(size=len(RING_TIME_S))


def wav(path, samples, fs):
    soundfile.write(path, samples, fs, "DOUBLE")
    return path


def run(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


MACHINE_FS_HZ = 24_000
MACHINE_TIME_S = np.arange(4 * MACHINE_FS_HZ) / MACHINE_FS_HZ


def machine_tone(hertz):
    return np.cos(2 * np.pi * hertz * MACHINE_TIME_S)


def impacts(rate_hz, resonance_hz=4000, *, jitter=0.0, modulated_at_hz=0.0):
    """A resonance struck at this rate. `jitter` is each interval's spread, as a share of it."""
    steps = 1 + jitter * np.random.default_rng(2).normal(size=int(4 * rate_hz) + 2)
    at_s = np.cumsum([0, *steps]) / rate_hz
    last_s = at_s[np.searchsorted(at_s, MACHINE_TIME_S, "right") - 1]
    since_s, height = (
        MACHINE_TIME_S - last_s,
        0.6 + 0.4 * np.cos(2 * np.pi * modulated_at_hz * last_s),
    )
    return height * np.exp(-800 * since_s) * np.sin(2 * np.pi * resonance_hz * since_s)


def pump(seed=0):
    """A sound machine at 25 Hz: its shaft, a gear with sidebands, hum and noise."""
    gear = (1 + 0.5 * machine_tone(25) + 0.3 * machine_tone(50)) * machine_tone(775)
    hiss = np.random.default_rng(seed).normal(0, 0.05, len(MACHINE_TIME_S))
    return 2 * machine_tone(25) + gear + 0.5 * machine_tone(1550) + 0.1 * machine_tone(60) + hiss
