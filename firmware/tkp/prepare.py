"""From settings to an acquisition that is known to work, before anything starts."""

import gc
from array import array

from tkp import kernels
from tkp.board import memory
from tkp.chain import make_chain
from tkp.chain.base import Chain
from tkp.clock import ticks_diff, ticks_us
from tkp.engine.one_core import MOST_WORDS_A_BLOCK, Acquisition
from tkp.errors import SettingsError
from tkp.plan.board import BoardPlan
from tkp.samplers import open_sampler
from tkp.words import MAX_CODE, MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.samplers.base import Sampler
    from tkp.settings import Message, Settings

_MOST_WORDS_A_SECOND = 20_000  # By default; about a tenth of an RP2040.
_MOST_SLOW_WORDS_A_SECOND = 1000
_SLOW_BLOCK = 64
_LONG_HISTORY = 1000  # From here on, the history is most of what a chain takes.
_SOME_CODES = b"\x00\x08\x00\x06\x40\x04\x00\x05"


def prepare(
    settings: "Settings",
    values_per_s: int = _MOST_SLOW_WORDS_A_SECOND,
    other_step_us: int = 0,
    keep_alive: "Callable[[], None]" = lambda: None,
    sampler_opened: "Callable[[Sampler], None]" = lambda sampler: None,
    progress: "Callable[[], None]" = lambda: None,
) -> Acquisition:
    """`values_per_s` is what the link carries with room to spare, if a value is one word; 0 where
    no frames are sent. `other_step_us` is the longest step of the main loop outside the chain and
    the publisher. `keep_alive` is called while the carrier finder waits for samples, and
    `progress` between any two long stages. `sampler_opened` is called once for each sampler.
    """
    progress()
    with memory.RoomFor("the sampler"):
        sampler = open_sampler(settings, progress)
    try:
        progress()
        sampler_opened(sampler)
        if sampler.paced:
            settle = memory.load("tkp.link.rehearsal").settle
            memory.unload("tkp.link.rehearsal")
        carrier: "Message" = {"carrier_amplitude_uv": None, "carrier_doubt": None}
        carrier["carrier_uhz"] = settings.carrier_uhz
        bias = None if settings.bias_uv is None else _bias_counts(settings.bias_uv, sampler)
        if settings.carrier_uhz is None:
            if sampler.paced:  # It has to know its step first; any carrier tells that well enough.
                chain = _make_chain(BoardPlan(8, 1), settings, sampler)
                settled = settle(sampler, chain, settings, False, other_step_us, progress)
                if settled is not sampler:
                    sampler_opened(sampler := settled)
            try:
                with memory.RoomFor("the carrier finder, which giving the carrier would spare"):
                    memory.load("tkp.chain.carrier")
                    progress()
                    measure = memory.load("tkp.engine.listening").measure_carrier
                    carrier = measure(settings, sampler, keep_alive, progress)
                    del measure
                    sampler.reserve()
            finally:
                memory.unload("tkp.engine.listening", "tkp.chain.carrier", "tkp.samplers.means")
                kernels.load().drop("spectrum")
        planned_for = None
        while sampler is not planned_for:  # Twice, if polling turns out too slow.
            planned_for = sampler
            with memory.RoomFor("the plan"):
                plan = BoardPlan(
                    sampler.fs_uhz,
                    carrier["carrier_uhz"],
                    lag=settings.lag,
                    bias=bias,
                    decimate=settings.decimate
                    or _fitting_decimate(settings, sampler, values_per_s),
                    band=settings.band_uhz,
                    cull=settings.cull,
                    frequency=settings.frequency,
                    averaged=sampler.averaged,
                    linearise=sampler.linearise,
                    per_hz=MICRO,
                )
            progress()
            gc.collect()
            chain = _make_chain(plan, settings, sampler)
            progress()
            if sampler.paced:
                sampler = settle(sampler, chain, settings, values_per_s, other_step_us, progress)
                if sampler is not planned_for:
                    sampler_opened(sampler)
                    del chain
    except BaseException:
        sampler.stop()
        raise
    description = _describe(settings, sampler, chain)
    description.update(carrier)
    description["chain_load"] = load = _block_us(chain) * plan.fs_hz / (chain.block * MICRO)
    if load > 1:  # Losses are certain, but a whole block would be overwritten while in use.
        sampler.block = int(sampler.block / load) or 1
    return Acquisition(sampler, chain, description)


def _bias_counts(bias_uv: int, sampler: "Sampler") -> int:
    counts = (bias_uv * 8192 // sampler.full_scale_uv + 1) // 2 + sampler.zero_code
    if not 0 <= counts <= MAX_CODE:
        per_count = sampler.full_scale_uv / 4096 / MICRO
        lowest = -sampler.zero_code * per_count
        raise SettingsError(
            "bias %g %s is outside the input's range: use %g to %g, or auto"
            % (bias_uv / MICRO, sampler.unit, lowest, lowest + MAX_CODE * per_count)
        )
    return counts


def _is_slow(settings: "Settings") -> bool:
    return settings.math == "float" or kernels.load(settings.kernel).name == "python"


def _fitting_decimate(settings: "Settings", sampler: "Sampler", values_per_s: int) -> int:
    most = _MOST_SLOW_WORDS_A_SECOND if _is_slow(settings) else _MOST_WORDS_A_SECOND
    rate_uhz = min(values_per_s, most) * MICRO // (2 if settings.frequency else 1)
    return 1 if settings.source == "inject" else -(-sampler.fs_uhz // rate_uhz)


def _make_chain(plan: BoardPlan, settings: "Settings", sampler: "Sampler") -> Chain:
    most_values = MOST_WORDS_A_BLOCK // (2 if plan.frequency else 1)
    sampler.block = min(sampler.block, most_values * plan.decimate)
    if _is_slow(settings):
        sampler.block = min(sampler.block, _SLOW_BLOCK)
    what = "the chain"
    if plan.history > _LONG_HISTORY:
        what += ", in which lag %d needs %d samples of history" % (plan.lag, plan.history)
    with memory.RoomFor(what):
        return make_chain(plan, sampler.block, settings.math, settings.kernel, sampler.clip_levels)


def _block_us(chain: Chain) -> int:
    codes = array("H", _SOME_CODES * (chain.block // 4 + 1))
    times = []
    for _ in range(3):
        began = ticks_us()
        chain.process(codes, 0, chain.block)
        times.append(ticks_diff(ticks_us(), began))
    return sorted(times)[1]


def _describe(settings: "Settings", sampler: "Sampler", chain: Chain) -> "Message":
    plan = chain.plan
    return {
        "fs_uhz": sampler.fs_uhz,
        "max_fs_uhz": sampler.max_fs_uhz,
        "averaged": sampler.averaged,
        "linearise": sampler.linearise,
        "lag": plan.lag,
        "bias_counts": plan.bias,
        "decimate": plan.decimate,
        "band_uhz": settings.band_uhz,
        "cull": plan.cull,
        "frequency": plan.frequency,
        "kernel": chain.kernel,
        "source": settings.source,
        "sampler": sampler.name,
        "self_check": sampler.self_check,
        "notes": list(sampler.notes),
        "pin": sampler.pin,
        "unit": sampler.unit,
        "zero_code": sampler.zero_code,
        "full_scale_uv": sampler.full_scale_uv,
        "clip_levels": list(sampler.clip_levels),
    }
