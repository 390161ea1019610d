"""Runs the float chain through a file of any length, and through its gaps, in constant memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tkp.plan.geometry import Plan
from tkp_host.block import Block, Flag
from tkp_host.errors import InputError
from tkp_host.files.signal import BLOCK_SAMPLES, Samples, Source, Stretch
from tkp_host.reference import FloatChain, SwingCheck, find_carrier
from tkp_host.reference.impacts import BandChoice, choose_band
from tkp_host.reference.loudness import tone_amplitude

_WHOLE_SAMPLES = 1 << 20
_REGIONS = 16
_ENOUGH_CYCLES = 16
_AVERAGED = 256
_SAMPLES_TO_A_CYCLE = 256


def carrier_of(
    source: Source,
    band: Sequence[float] | None = None,
    advance: Callable[[int], None] = lambda samples: None,
) -> float:
    """The carrier of the liveliest block in each of several regions that cover the whole file."""
    liveliest: dict[int, tuple[float, Samples]] = {}
    is_short = len(source) <= _WHOLE_SAMPLES
    if is_short and source.gaps:  # Stretches that were pushed together would shift the tone.
        samples = source.load().samples
        filled = np.nan_to_num(samples - np.nanmean(samples))
        source = replace(source, gaps=(), fetch=lambda start, stop: filled[start:stop])
    for stretch in source.stretches():
        at = stretch.start
        for block in source.blocks(stretch, _WHOLE_SAMPLES if is_short else BLOCK_SAMPLES):
            region = at * _REGIONS // len(source)
            swing = float(block.var()) * len(block)
            if swing > liveliest.get(region, (-1.0,))[0]:
                liveliest[region] = swing, block if is_short else block - block.mean()
            at += len(block)
            advance(len(block))
    joined = np.concatenate([block for _, block in liveliest.values()])
    try:
        carrier_hz = find_carrier(joined, source.fs, band)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    is_slow = carrier_hz * BLOCK_SAMPLES / source.fs < _ENOUGH_CYCLES
    longest = max(source.stretches(), key=lambda stretch: stretch.length)
    if is_slow and not is_short and longest.length > BLOCK_SAMPLES:
        slower = _averaged(source, longest)
        return carrier_of(slower, band and (band[0], min(band[1], 0.49 * slower.fs)))
    return carrier_hz


def band_of(source: Source, carrier: float | None) -> BandChoice:
    """`choose_band`, on the part of the file that is loud for longest."""
    blocks = (b for stretch in source.stretches() for b in source.blocks(stretch, _WHOLE_SAMPLES))
    loudest = max(blocks, key=lambda block: np.abs(block - block.mean()).sum(), default=np.empty(0))
    try:
        return choose_band(loudest, source.fs, carrier)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _averaged(source: Source, stretch: Stretch) -> Source:
    """The stretch at a lower rate, where a block holds enough cycles of a slow carrier."""

    def fetch(start: int, stop: int) -> Samples:
        part = Stretch(stretch.start + start * _AVERAGED, stretch.start + stop * _AVERAGED)
        return np.concatenate([b.reshape(-1, _AVERAGED).mean(axis=1) for b in source.blocks(part)])

    length = stretch.length // _AVERAGED
    return replace(source, fs=source.fs / _AVERAGED, gaps=(), length=length, fetch=fetch)


def track(
    source: Source, new_chain: Callable[[], FloatChain]
) -> Iterator[tuple[int, Samples, Block]]:
    """Each block of samples, after the index of its first, with the values that it completed.

    No window spans a gap: a new chain starts after it, on the same grid of values.
    """
    next_value = 0
    span = new_chain().plan.span
    for stretch in source.stretches():
        if stretch.length < span and source.gaps:
            continue
        chain = new_chain()
        values_before = -(-stretch.start // chain.plan.decimate)
        at = start = values_before * chain.plan.decimate
        for samples in source.blocks(Stretch(start, stretch.stop)):
            block = chain.feed(samples, last=at + len(samples) == stretch.stop)
            first = values_before + block.first_index
            lost = first - next_value if len(block.flags) else 0
            if lost:
                block.flags[0] |= np.uint8(Flag.GAP)
            if len(block.flags):
                next_value = first + len(block.flags)
            if start:
                time_s = block.time_s + start / source.fs
                block = replace(block, first_index=first, time_s=time_s, lost=lost)
            yield at, samples, block
            at += len(samples)


class CarrierWatch:
    """The carrier's amplitude, and whether the envelope accounts for the signal's swing."""

    def __init__(self, plan: Plan) -> None:
        self._swing = SwingCheck(plan)
        # A slow carrier is thinned out, so that a block holds enough of its cycles.
        self._stride = max(1, int(plan.fs_hz / plan.carrier_hz / _SAMPLES_TO_A_CYCLE))
        self._cycles_per_sample = self._stride * plan.carrier_hz / plan.fs_hz
        self._held: list[Samples] = []
        self._count = 0
        self._next = 0
        self._amplitude: float | None = None

    def add(self, first_sample: int, samples: Samples) -> None:
        if first_sample != self._next:
            self._swing.gap()
            self._measure()
        self._next = first_sample + len(samples)
        self._swing.feed(samples)
        self._held.append(samples[-first_sample % self._stride :: self._stride].copy())
        self._count += len(self._held[-1])
        if self._count >= BLOCK_SAMPLES:
            self._measure()

    def amplitude(self) -> float | None:
        """Its peak where it is strongest; None if no stretch holds a whole cycle."""
        self._measure()
        return self._amplitude

    def warning(self, unit: str) -> str | None:
        return self._swing.warning(unit)

    def _measure(self) -> None:
        fewest_cycles = 1 if self._amplitude is None else _ENOUGH_CYCLES
        if self._count * self._cycles_per_sample >= fewest_cycles:
            found = tone_amplitude(np.concatenate(self._held), self._cycles_per_sample)
            self._amplitude = max(found, self._amplitude or 0.0)
        self._held, self._count = [], 0


@dataclass
class Totals:
    """Running figures of an envelope."""

    values: int = 0
    lost: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    highest_at_s: float = 0.0
    flagged: dict[str, int] = field(default_factory=dict)
    _sum: float = 0.0

    @property
    def mean(self) -> float:
        return self._sum / self.values

    def add(self, block: Block) -> None:
        if not len(block.envelope):
            return
        self.values += len(block.envelope)
        self.lost += block.lost
        self._sum += float(block.envelope.sum())
        self.lowest = min(self.lowest, float(block.envelope.min()))
        top = int(block.envelope.argmax())
        if block.envelope[top] > self.highest:
            self.highest, self.highest_at_s = float(block.envelope[top]), float(block.time_s[top])
        for flag in Flag(int(np.bitwise_or.reduce(block.flags))):
            word = str(flag.name).lower()
            count = int(np.count_nonzero(block.flags & np.uint8(flag)))
            self.flagged[word] = self.flagged.get(word, 0) + count
