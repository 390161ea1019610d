"""Seeded settings, block sizes and signals on which a kernel must equal the reference."""

import numpy as np

from tkp.errors import SettingsError
from tkp.plan.checks import MAX_DECIMATE
from tkp_host.reference import IntegerChain

FS = 48_000


def tone(samples_per_cycle, length, amplitude=1000, bias=2048, noise=0.0, seed=0):
    phase = 2 * np.pi * np.arange(length) / samples_per_cycle + 0.3
    wave = bias + amplitude * np.cos(phase) + np.random.default_rng(seed).normal(0, noise, length)
    return np.clip(np.round(wave), 0, 4095).astype(np.int64)


def square(samples_per_cycle, length):
    return np.where(np.arange(length) % samples_per_cycle < samples_per_cycle / 2, 4095, 0)


def _signal(rng, period, length):
    kind = rng.integers(6)
    if kind == 0:
        return square(period * rng.choice([1, 1, 0.5, 3]), length)
    if kind == 1:
        return rng.choice([0, 4095], length)
    if kind == 2:
        return rng.integers(2046, 2050, length)
    if kind == 3:
        return np.where(
            np.arange(length) % 997 < 500, tone(period, length), tone(period, length, 30)
        )
    amplitude = np.exp(rng.uniform(0, np.log(2600)))
    return tone(period * rng.uniform(0.85, 1.3), length, amplitude, noise=1.5, seed=length)


def _settings(rng):
    period = np.exp(rng.uniform(np.log(2.2), np.log(2000 if rng.random() < 0.2 else 60)))
    carrier = max(1, round(FS / period))
    settings = {"decimate": int(rng.choice([1, 1, 2, 7, 50, 64, 65, 300]))}
    if rng.random() < 0.4:
        settings["lag"] = int(rng.choice([1, rng.integers(1, period + 1)]))
    if rng.random() < 0.3:
        settings["bias"] = int(rng.choice([0, 2048, 4095]))
    if rng.random() < 0.3:
        low, high = np.exp(rng.uniform(np.log(0.02), 1, 2)) + 1
        settings["band"] = [int(carrier / low), min(int(carrier * high) + 1, int(0.49 * FS) - 1)]
    settings["cull"] = bool(rng.random() < 0.3)
    settings["frequency"] = bool(rng.random() < 0.3)
    settings["linearise"] = bool(rng.random() < 0.4)
    return carrier, settings


def case(carrier, settings, codes, block):
    values = IntegerChain(FS, carrier, **settings).feed(codes)
    columns = [values.words] if values.steps is None else [values.words, values.steps]
    return {
        "fs": FS,
        "carrier": carrier,
        "settings": settings,
        "block": block,
        "codes": codes.tolist(),
        "expected": np.column_stack(columns).ravel().tolist(),
    }


def generated(count, seed):
    rng = np.random.default_rng(seed)
    cases = []
    while len(cases) < count:
        carrier, settings = _settings(rng)
        try:
            plan = IntegerChain(FS, carrier, **settings).plan
        except SettingsError:
            continue
        if plan.span < 12_000:
            codes = _signal(rng, FS / carrier, plan.span + 4 * plan.decimate + 1500)
            cases.append(case(carrier, settings, codes, int(rng.choice([1, 3, 64, 257, 1024]))))
    return cases


def largest_decimation(**settings):
    """The square wave whose every energy is the largest that the chain can meet."""
    return case(
        FS // 4, {"decimate": MAX_DECIMATE, **settings}, square(4, MAX_DECIMATE + 500), 1024
    )
