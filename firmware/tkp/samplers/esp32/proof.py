"""The checks that the DMA sampler must pass on the board, each time before it is used.

Its registers are set from Espressif's sources, not by Espressif's driver, and some of the
hardware's ways are written down nowhere.
"""

import machine
from micropython import const

from tkp import kernels
from tkp.board import buffers
from tkp.board.esp32 import Undisturbed
from tkp.clock import sleep_ms, sleep_us, ticks_diff, ticks_us
from tkp.samplers.esp32.failure import CheckFailed, require
from tkp.samplers.esp32.millivolts import LAST_TRUE_CODE
from tkp.samplers.esp32.ring import BLOCK_BYTES, Route

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.samplers.esp32.dma import DmaSampler
    from tkp.settings import Message

_TRIES = const(3)  # An interrupt can spoil a timing.
_TIMED_US = const(200_000)
_MOST_RATE_PPM = const(1000)
_MOST_TABLE_MV = const(5)  # ESP-IDF cuts off the fraction of each of five terms.
_BATCHES = const(8)
_READS = const(48)
_QUIET_MS = const(3)
_HUM_FREE_US = const(100_000)  # Whole cycles of 50 and of 60 Hz.
_TURNS = (1, 0, 1, 1, 1, 0, 0, 0, 0, 1, 0, 1)  # So uneven that no slow tone keeps step with either


def prove(sampler: "DmaSampler", found: "Message", progress: "Callable[[], None]") -> None:
    """Raises CheckFailed, or leaves the sampler halted. What it measures goes into `found`."""
    found["blocks"] = len(sampler.ring.blocks)
    _check_order(sampler, found)
    progress()
    plain = _plain_means(sampler)
    for tries_left in range(_TRIES - 1, -1, -1):
        try:
            progress()
            _check_rate(sampler, found)
            break
        except CheckFailed as failure:
            if not tries_left or failure.args[0] != "rate":
                raise
    progress()
    by_dma = _block_means(sampler, range(len(sampler.ring.blocks)))
    _check_stop(sampler)
    sampler.notes = _check_level(sampler, by_dma, plain + _plain_means(sampler), found, progress)
    _check_table(sampler, found)


def _check_table(sampler: "DmaSampler", found: "Message") -> None:
    """A plain read leaves its code in a register, so each gives one true point of the table."""
    adc, errors = sampler.pad.adc(), []
    for _ in range(_READS):
        millivolts = adc.read_uv() // 1000
        code = machine.mem32[Route.result_address] & 4095
        if code <= LAST_TRUE_CODE and sampler.clip_levels[0] < millivolts < sampler.clip_levels[1]:
            errors.append(abs(sampler.millivolts[code] - millivolts))
    found["table_points"] = len(errors)
    found["table_error_mv"] = worst = max(errors or [0])
    require(
        worst <= _MOST_TABLE_MV, "calibration", "its volts differ from read_uv's by %d mV" % worst
    )


def _check_order(sampler: "DmaSampler", found: "Message") -> None:
    """Three channels in turn show any swap, repeat or drop by their tags, whatever the signal."""
    first = min(sampler.pad.channel, sampler.pad.channels - 3)
    _fill(sampler, (first, first + 1, first + 2), 2)
    block = sampler.ring.blocks[1]
    tags = bytearray(
        (block[at + 1] << 8 | block[at + Route.width // 2] << 16) >> Route.tag_shift
        & Route.tag_mask
        for at in range(0, BLOCK_BYTES, Route.width)
    )
    for swap in (0, 1) if Route.width == 2 else (0,):
        phase = tags[swap] - first
        if all(tags[at ^ swap] == first + (phase + at) % 3 for at in range(len(tags))):
            sampler.swaps_pairs = found["pairs_swapped"] = bool(swap)
            return
    raise CheckFailed("order", "channels %d to %d came as %s" % (first, first + 2, list(tags[:8])))


def _check_rate(sampler: "DmaSampler", found: "Message") -> None:
    """It also goes once round the ring, and past the first block, which may begin with junk."""
    blocks = max(len(sampler.ring.blocks), 5 * _TIMED_US // sampler.block_q) + 2
    with Undisturbed():
        first_us, took_us = _fill(sampler, (sampler.pad.channel,), blocks)
    found["first_block_late_us"] = late_us = first_us - sampler.block_q // 5
    found["rate_error_ppm"] = ppm = (blocks - 1) * sampler.block_q * 200_000 // took_us - 1_000_000
    require(abs(ppm) <= _MOST_RATE_PPM, "rate", "it runs %+.2f %% off the timer" % (ppm / 10_000))
    is_on_time = abs(late_us) <= sampler.slack_us * 3 // 4
    require(is_on_time, "rate", "its first block ends %+d us off its time" % late_us)


def _fill(sampler: "DmaSampler", channels: "tuple[int, ...]", blocks: int) -> "tuple[int, int]":
    """Runs the DMA for that many blocks. Returns how long the first took, and all the others."""
    ring, size = sampler.ring, len(sampler.ring.blocks)
    began_us = first_us = moved_us = ring.run(sampler.divider, channels)
    filled, patience_us = 0, sampler.block_q  # Five blocks' time.
    try:
        while filled < blocks:
            # The radio's task may take the CPU between any two of these.
            asked_us, last, now_us = ticks_us(), ring.last_filled(), ticks_us()
            if last < 0:
                route = ring.route
                state = machine.mem32[route.status_address], machine.mem32[route.finished_address]
                raise CheckFailed("blocks", "the DMA's status is %x, and its block %x" % state)
            if gained := (last + 1 - filled) % size:
                first_us = first_us if filled else now_us
                filled, moved_us = filled + gained, now_us
            elif ticks_diff(asked_us, moved_us) > patience_us:
                raise CheckFailed("blocks", "the DMA stands still after %d blocks" % filled)
    finally:
        ring.halt()
    return ticks_diff(first_us, began_us), ticks_diff(moved_us, first_us)


def _block_means(sampler: "DmaSampler", places: range) -> "list[int]":
    """Of the blocks that are whole and ours: all, unless the halt has cut one short."""
    average = kernels.load().get("samples", "average")
    size, length = len(places), len(sampler.codes)
    means, carry = buffers.halfwords(size), buffers.words(2)
    good = 0
    for place in places:
        if sampler.convert(place):
            good = average(sampler.codes, carry, 0, length, means, good, length)
    require(good >= size - 1, "tags", "%d of %d blocks are whole and ours" % (good, size))
    return list(means[:good])


def _check_stop(sampler: "DmaSampler") -> None:
    """All ones is no conversion, so any write shows."""
    marks = b"\xff" * BLOCK_BYTES
    for block in sampler.ring.blocks:
        block[:] = marks
    sleep_ms(_QUIET_MS)
    is_untouched = all(bytes(block) == marks for block in sampler.ring.blocks)
    require(is_untouched, "stop", "the DMA writes on after it was stopped")


def _plain_means(sampler: "DmaSampler") -> "list[int]":
    """Each batch has a pace of its own, so that no tone can keep step with them all."""
    read, table, means = sampler.ring.read_once, sampler.millivolts, []
    for batch in range(_BATCHES):
        total = 0
        for _ in range(_READS):
            total += table[read()]
            sleep_us(11 * batch)
        means.append(total // _READS)
    return means


def _long_means(
    sampler: "DmaSampler", progress: "Callable[[], None]"
) -> "tuple[list[int], list[int]]":
    """By DMA and by plain reads."""
    blocks = (5 * _HUM_FREE_US + sampler.block_q // 2) // sampler.block_q
    blocks = min(blocks, len(sampler.ring.blocks) - 2)
    by_dma: "list[int]" = []
    plain: "list[int]" = []
    for is_by_dma in _TURNS:
        progress()
        if is_by_dma:
            with Undisturbed():
                _fill(sampler, (sampler.pad.channel,), blocks + 1)
            means = _block_means(sampler, range(1, blocks + 1))
            by_dma.append(sum(means) // len(means))
            continue
        total, count, began_us = 0, 0, ticks_us()
        while ticks_diff(ticks_us(), began_us) < _HUM_FREE_US:
            total, count = total + sampler.millivolts[sampler.ring.read_once()], count + 1
            sleep_us(100 + 13 * len(plain))
        plain.append(total // count)
    return by_dma, plain


def _check_level(
    sampler: "DmaSampler",
    by_dma: "list[int]",
    plain: "list[int]",
    found: "Message",
    progress: "Callable[[], None]",
) -> "tuple[str, ...]":
    """They may differ by 15 mV and 1 %, and by what the input's own movement accounts for.
    Returns a warning if they differ by half of that. These brief means can only acquit, as hum or a
    slow signal moves them all together."""
    plain_mv, error_mv, allowed_mv, chance_mv = _compare(by_dma, plain)
    if abs(error_mv) > min(allowed_mv - chance_mv, allowed_mv / 2 + chance_mv):
        by_dma, plain = _long_means(sampler, progress)
        plain_mv, error_mv, allowed_mv, chance_mv = _compare(by_dma, plain)
    found["level_error_mv"] = round(error_mv)
    found["level_limit_mv"] = round(allowed_mv + chance_mv)
    seen = "it reads %d mV where plain reads give %d" % (plain_mv + error_mv, plain_mv)
    require(abs(error_mv) <= allowed_mv + chance_mv, "level", seen)
    if abs(error_mv) > allowed_mv / 2 + chance_mv:
        return ("the DMA sampler's gain may be a little off, as %s: run `tkp calibrate`" % seen,)
    return ()


def _compare(by_dma: "list[int]", plain: "list[int]") -> "tuple[float, float, float, float]":
    """Millivolts: the plain level, the DMA's error, what is allowed, and three standard errors."""
    (dma_mv, dma_variance), (plain_mv, plain_variance) = _mean(by_dma), _mean(plain)
    chance_mv = 3 * (dma_variance + plain_variance) ** 0.5
    return plain_mv, dma_mv - plain_mv, 15 + plain_mv / 100, chance_mv


def _mean(values: "list[int]") -> "tuple[float, float]":
    """The mean, and that mean's variance."""
    count = len(values)
    mean = sum(values) / count
    return mean, sum((value - mean) ** 2 for value in values) / (count * (count - 1))
