"""A capture that can judge itself. Each assertion returns the figure that it measured."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, Self

import numpy as np

from tkp_host.analysis import Envelope, NoDecayError, ringdown_of_envelope
from tkp_host.block import Flag
from tkp_host.capture.in_memory import Captured
from tkp_host.errors import InputError, SettingsError
from tkp_host.pytest_plugin.archive import Call, load_calls, save_calls
from tkp_host.pytest_plugin.evidence import Evidence, Expectation
from tkp_host.units import takes_text, with_prefix

_FINAL_SHARE = 0.2  # of the values: they give the final level, and must all have settled


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Captured):
    evidence: Evidence | None = None

    def save(self, path: str | os.PathLike[str]) -> None:
        save_calls(Path(path), {}, [Call("capture", {}, {}, self)])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The first capture in a file from `save`, from a failure or from a recording."""
        for call in load_calls(Path(path))[1]:
            if call.capture:
                return cls(**vars(call.capture))
        raise InputError(f"{path} holds no capture: its test made none")

    def assert_level(
        self, expected: float, *, rel: float = 0.01, abs: float = 0.0, allow_clipped: bool = False
    ) -> float:
        """The mean is `expected`, within the share `rel` of it or within `abs`."""
        __tracebackhide__ = True
        _check_limits(expected=expected, rel=rel, abs=abs)
        self._require_values(allow_clipped)
        level, tolerance = float(self.envelope.mean()), max(rel * expected, abs)
        self._record("level", level)
        if not math.fabs(level - expected) <= tolerance:
            off = f"{100 * (level / expected - 1):+.2f} % off; " if expected else ""
            self._fail(
                f"the level is {self._spelled(level)}, not {self._spelled(expected)} ± "
                f"{self._spelled(tolerance)}: {off}{self._extent()}",
                Expectation((expected - tolerance, expected + tolerance)),
            )
        return level

    def assert_ripple(
        self, *, rel: float = 0.0, abs: float = 0.0, allow_clipped: bool = False
    ) -> float:
        """From peak to peak, the envelope moves by at most the share `rel` of its mean or `abs`."""
        __tracebackhide__ = True
        _check_limits(rel=rel, abs=abs)
        self._require_values(allow_clipped, fewest=2)
        level, ripple = float(self.envelope.mean()), float(np.ptp(self.envelope))
        self._record("ripple", ripple)
        if not level and not abs:
            self._fail("there is no signal: the envelope is 0 throughout")
        if not ripple <= (most := max(rel * level, abs)):
            middle = float(self.envelope.min()) + ripple / 2
            self._fail(
                f"the ripple is {self._spelled(ripple)} peak to peak, over {self._spelled(most)}: "
                f"{100 * ripple / level:.3g} % of the level; {self._extent()}",
                Expectation((middle - most / 2, middle + most / 2)),
            )
        return ripple

    @takes_text
    def assert_settling(
        self,
        within_s: float,
        *,
        after_s: float = 0.0,
        level: float | None = None,
        rel: float = 0.02,
        abs: float = 0.0,
        allow_clipped: bool = False,
    ) -> float:
        """At most `within_s` after `after_s`, the envelope is near `level` and stays there.

        `level` is by default the mean of the last fifth. Returns the time that it took.
        """
        __tracebackhide__ = True
        _check_limits(within_s=within_s, after_s=after_s, level=level or 0, rel=rel, abs=abs)
        part = self.between(after_s)
        part._require_values(allow_clipped=True, fewest=round(1 / _FINAL_SHARE))
        final = part.between(part.time_s[-round(_FINAL_SHARE * len(part.time_s))])
        final._require_values(allow_clipped)
        level = float(final.envelope.mean()) if level is None else level
        if not level and not abs:
            self._fail("the final level is 0: is there a signal? To settle at 0, give abs=")
        tolerance = max(rel * level, abs)
        band = f"{self._spelled(level)} ± {self._spelled(tolerance)}"
        expected = Expectation((level - tolerance, level + tolerance), after_s + within_s)
        # What came before a gap is unknown, so settling cannot be earlier than the last one.
        unsettled = np.abs(part.envelope - level) > tolerance
        if unsettled[-len(final.envelope) :].any():
            self._fail(f"the envelope does not settle at {band}: {final._extent()}", expected)
        is_start = np.append(True, unsettled[:-1]) | (part.flags & Flag.GAP > 0)
        settling_s = float(part.time_s[is_start][-1]) - after_s
        self._record("settling_s", settling_s)
        if not settling_s <= within_s:
            self._fail(
                f"settling takes {with_prefix(settling_s, 's')}, over "
                f"{with_prefix(within_s, 's')}: from {after_s:g} s, to {band}",
                expected,
            )
        return settling_s

    def assert_q(self, expected: float, *, rel: float = 0.05) -> float:
        """The ring-down in the capture has this Q, at the carrier's or the measured frequency."""
        __tracebackhide__ = True
        _check_limits(expected=expected, rel=rel)
        self._require_values(allow_clipped=True)
        rate_hz, start_s = self.info.values_per_s, float(self.time_s[0])
        slots = np.rint((self.time_s - start_s) * rate_hz).astype(int)
        values = np.full(slots[-1] + 1, np.nan)
        values[slots] = self.envelope
        clipped_s = self.time_s[self.flags & Flag.CLIPPED > 0]
        envelope = Envelope(values, rate_hz, start_s, self.info.plan)
        try:
            found = ringdown_of_envelope(envelope, self.carrier_hz, clipped_s=clipped_s)
        except NoDecayError:
            found = None
        if found is None:
            self._fail(f"there is no ring-down to take Q from: {self._extent()}")
        ringing = self.between(found.decay.start_s, found.decay.stop_s)
        if ringing.frequency_hz is not None:
            found = found.at_frequency(float(np.nanmedian(ringing.frequency_hz)))
        decay = found.decay
        self._record("q", decay.q)
        self._record("q_error", decay.q_error)
        if not math.fabs(decay.q - expected) <= rel * expected:
            self._fail(
                f"Q is {decay.q:.5g}, not {expected:g} ± {rel * expected:.3g}: a decay time of "
                f"{with_prefix(decay.decay_time_s, 's')} at {with_prefix(decay.frequency_hz, 'Hz')}"
                f", fitted from {decay.start_s:.4g} to {decay.stop_s:.4g} s, with Q uncertain by "
                + "; ".join([f"{math.fabs(decay.q_error):.2g}", *decay.warnings]),
                Expectation(fit=(ringing.time_s, decay.envelope_at(ringing.time_s))),
            )
        return decay.q

    def _require_values(self, allow_clipped: bool, fewest: int = 1) -> None:
        __tracebackhide__ = True
        count = len(self.envelope)
        if count < fewest:
            self._fail(f"there are {count} values to judge: capture longer, or widen the window")
        if unknown := count - int(np.isfinite(self.envelope).sum()):
            self._fail(f"{unknown} of {count} values are not numbers")
        if not allow_clipped and (clipped := self.count(Flag.CLIPPED)):
            self._fail(
                f"{clipped} of {count} values are clipped: reduce or bias the signal, or pass "
                "allow_clipped=True"
            )

    def _spelled(self, amplitude: float) -> str:
        unit = self.info.unit
        return with_prefix(amplitude, unit) if unit == "V" else f"{amplitude:.5g} {unit}"

    def _extent(self) -> str:
        return (
            f"{len(self.envelope)} values from {self.time_s[0]:.3g} to {self.time_s[-1]:.3g} s lie "
            f"between {self._spelled(self.envelope.min())} and {self._spelled(self.envelope.max())}"
        )

    def _record(self, name: str, value: float) -> None:
        if self.evidence:
            self.evidence.record(name, value)

    def _fail(self, message: str, expected: Expectation | None = None) -> NoReturn:
        __tracebackhide__ = True
        message = "\n  warning: ".join([message, *self.warnings])
        if self.evidence:
            self.evidence.fail(message, self, expected)
        raise AssertionError(message)


def _check_limits(**limits: float) -> None:
    __tracebackhide__ = True
    for name, value in limits.items():
        if not 0 <= value < math.inf:
            raise SettingsError(f"{name} is {value}: give a finite number, 0 or more")
