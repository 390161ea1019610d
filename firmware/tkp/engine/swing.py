"""Keeps checking that the envelope accounts for the signal's swing.

A tone that is not at the carrier reads low, down to nothing, and no value shows it. So this
compares the input's mean distance from its centre with the mean level, four times a second. That
mean is at most the root mean square which the chain takes, so keyed or impulsive signals pass.

Sizes are amplitudes in 1/16 count. Once it is made, nothing here allocates.
"""

from tkp import kernels
from tkp.board import buffers
from tkp.engine.one_core import Acquisition, Sink
from tkp.words import STRONG_COUNTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.engine.band_swing import BandSwing

_KERNELS = kernels.load()
_SKIP, _PICKED, _LEVELS, _PICKS, _PER_MEAN_COUNT = (
    _KERNELS.get("swing", name) for name in ("SKIP", "PICKED", "LEVELS", "PICKS", "PER_MEAN_COUNT")
)
_pick = _KERNELS.get("swing", "pick")
_distances = _KERNELS.get("swing", "distances")

_PERIOD_S = 0.25
_FEWEST_PICKS = 24
_FAINT = 32 * 16
_STRONG = STRONG_COUNTS * 16
_FAR_LOWER = 4  # White noise alone reads about half its swing.
_IN_A_ROW = 2


class SwingCheck(Sink):
    """`swing` and `level` are those of the latest disagreement that nobody has taken, or 0.
    `hides_alarm` holds while the swing is above `limit`, and the envelope is not."""

    def __init__(self, acquisition: Acquisition, band: "BandSwing | None") -> None:
        plan = acquisition.chain.plan
        self.limit = 0
        self._band = band
        self._decimate = plan.decimate
        self._picks = buffers.halfwords(_PICKS)
        self._state = buffers.words(_KERNELS.get("swing", "SLOTS"))
        period = max(int(_PERIOD_S * plan.fs_hz), 4 * (plan.span + plan.decimate))
        period = max(period, band.cycle if band else 0) // acquisition.one_code_in
        self._state[_KERNELS.get("swing", "SPREAD")] = min(2 * period // _PICKS or 1, 1 << 22)
        self._state[_KERNELS.get("swing", "WIDTH")] = acquisition.chain.width
        self.restart()

    def restart(self) -> None:
        self.swing = self.level = 0
        self.disagrees = self.hides_alarm = False
        self._state[_PICKED] = self._state[_LEVELS] = self._state[_SKIP] = 0
        self._disagreeing = self._hiding = self._loudest = self._last_swing = self._last_level = 0
        self._has_values = self._has_agreed = False
        self.on_loss(0, 0)

    def on_block(self, acquisition: Acquisition) -> None:
        if not self._has_values:
            if not acquisition.values:
                return
            self._has_values = True
        if self._band:
            self._band.take(acquisition.sampler.codes, acquisition.offset, acquisition.samples)
        if self._state[_SKIP] >= acquisition.samples >= self._decimate:
            self._state[_SKIP] -= acquisition.samples
        elif self._pick_from(acquisition) == _PICKS:
            self._judge(_PICKS)

    def on_loss(self, values: int, samples: int) -> None:
        self._has_values = False
        if self._band:
            self._band.settle_again()

    def on_unseen(self, samples: int) -> None:
        if self._band:
            self._band.settle_again()

    def finish(self) -> None:
        """A stream that ends before it has once agreed is judged on what there is."""
        if self._state[_PICKED] >= _FEWEST_PICKS:
            self._judge(self._state[_PICKED])
        if self._disagreeing and not self._has_agreed:
            self.swing, self.level = self._last_swing, self._last_level

    def mark_taken(self) -> None:
        if not (self.disagrees or self.hides_alarm):
            self.swing = self.level = 0

    def _pick_from(self, block: Acquisition) -> int:
        return _pick(
            block.offset,
            self._state,
            block.sampler.codes,
            block.samples,
            block.chain.words,
            block.values,
            self._picks,
        )

    def _judge(self, picked: int) -> None:
        swing = self._last_swing = self._measure(picked)
        level = self._last_level = self._state[_LEVELS] // picked
        self._state[_PICKED] = self._state[_LEVELS] = 0
        self._loudest = max(self._loudest, level)
        # What is weak, and weaker than the signal has been, is the hum in one of its pauses.
        matters = swing > _STRONG or swing > max(_FAINT, 2 * self._loudest)
        self._note_disagreement(matters and swing > _FAR_LOWER * level)
        self._note_hiding(level <= self.limit < swing and 2 * swing > 3 * level and self.limit > 0)
        if self.disagrees or self.hides_alarm:
            self.swing, self.level = swing, level

    def _measure(self, picked: int) -> int:
        centre = (_distances(0, self._picks, 0, picked) + picked // 2) // picked
        swing = _distances(0, self._picks, centre, picked) * _PER_MEAN_COUNT // picked
        return self._band.share_of(swing) if self._band else swing

    def _note_disagreement(self, is_seen: bool) -> None:
        self._has_agreed = self._has_agreed or (not is_seen and self._last_level > _FAINT)
        self._disagreeing = min(self._disagreeing + 1, _IN_A_ROW) if is_seen else 0
        self.disagrees = self._disagreeing == _IN_A_ROW

    def _note_hiding(self, is_seen: bool) -> None:
        self._hiding = 0 if is_seen == self.hides_alarm else self._hiding + 1
        if self._hiding == _IN_A_ROW:
            self.hides_alarm, self._hiding = is_seen, 0
