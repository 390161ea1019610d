"""`tkp_board`: a board as a test sees it."""

import warnings
from collections.abc import Sequence
from typing import Any

import pytest
from numpy.typing import ArrayLike

from tkp_host.errors import SettingsError, TkpError
from tkp_host.link import Board, BoardInfo
from tkp_host.pytest_plugin.archive import Call
from tkp_host.pytest_plugin.assertions import Measurement
from tkp_host.pytest_plugin.evidence import Evidence
from tkp_host.pytest_plugin.sources import Source
from tkp_host.reference import CarrierWarning
from tkp_host.units import takes_text

_TO_THE_TEST = 4  # Frames, from where a warning is issued.


class Instrument:
    """`name` is the board's kind, such as `pico`, and `info` what it says of itself."""

    def __init__(self, source: Source, evidence: Evidence, allow_loss: bool) -> None:
        self.name: str = source.about["board"]
        self.info = BoardInfo(**source.about["info"])
        self._source = source
        self._evidence = evidence
        self._allow_loss = allow_loss

    def __repr__(self) -> str:
        return f"<tkp_board {self.name}>"

    @property
    def link(self) -> Board:
        """The connection itself, as from `tkp_host.connect`. Its use is not recorded."""
        return self._source.link()

    @takes_text
    def capture(
        self,
        seconds: float,
        fs: float | None = None,
        carrier: float | None = None,
        *,
        allow_loss: bool = False,
        **settings: Any,
    ) -> Measurement:
        """The input's envelope, in volts or its `sensor`'s unit. Settings are `Board.stream`'s."""
        __tracebackhide__ = True
        call = self._call("capture", seconds=seconds, fs=fs, carrier=carrier, **settings)
        return self._measurement(call, allow_loss)

    @takes_text
    def inject(
        self,
        codes: ArrayLike,
        fs: float,
        carrier: float | None = None,
        *,
        allow_loss: bool = False,
        **settings: Any,
    ) -> Measurement:
        """The envelope, in counts, that the board's own chain makes of these ADC codes."""
        __tracebackhide__ = True
        call = self._call("inject", codes=codes, fs=fs, carrier=carrier, **settings)
        return self._measurement(call, allow_loss)

    @takes_text
    def stimulus(
        self,
        frequency: float | None,
        *,
        pin: int | None = None,
        keyed: Sequence[float] | None = None,
        duty: float = 0.5,
        off_duty: float = 0.0,
    ) -> float:
        """Plays a square wave until the test ends or `frequency` is None. Returns its hertz.

        `keyed` is (seconds on, seconds off). Each capture then begins with the time on.
        """
        __tracebackhide__ = True
        call = self._call(
            "stimulus", frequency=frequency, pin=pin, keyed=keyed, duty=duty, off_duty=off_duty
        )
        return float(call.outcome.get("frequency_hz", 0))

    def record(self, name: str, value: object) -> None:
        """Adds a figure of your own to the JUnit report, as `tkp_NAME`."""
        self._evidence.record(name, value)

    def _call(self, name: str, **arguments: Any) -> Call:
        __tracebackhide__ = True
        try:
            call = self._source.call(name, **arguments)
        except TkpError as error:  # Its message says it all.
            raise error.with_traceback(None) from None
        if "skipped" in call.outcome:
            pytest.skip(call.outcome["skipped"])
        if "refused" in call.outcome:
            raise SettingsError(call.outcome["refused"])
        return call

    def _measurement(self, call: Call, allow_loss: bool) -> Measurement:
        __tracebackhide__ = True
        assert call.capture
        measurement = Measurement(**vars(call.capture), evidence=self._evidence)
        self._evidence.record("lost", measurement.lost)
        for text in measurement.warnings:
            self._evidence.record("warning", text)
            warnings.warn(text, CarrierWarning, stacklevel=_TO_THE_TEST)
        if measurement.loss and not (allow_loss or self._allow_loss):
            self._evidence.fail(
                f"{measurement.loss}: lower fs or raise decimate, or pass allow_loss=True",
                measurement,
            )
        return measurement
