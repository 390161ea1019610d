"""Fits and spectra, computed beside the window: one can take longer than a frame."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from tkp_host.errors import InputError
from tkp_host.gui.data.history import Past
from tkp_host.gui.data.measure import Reading, ViewSpectrum, read_cursors, spectrum_of
from tkp_host.gui.data.scale import Range
from tkp_host.gui.data.view import View

_REST_S = 0.2  # While only the values change. Figures that change faster cannot be read.


@dataclass(frozen=True, eq=False)
class Measured:
    """Each is None unless it was asked for. A text says why there is no spectrum."""

    reading: Reading | None = None
    spectrum: ViewSpectrum | str | None = None


class Measurer:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1)
        self._running: Future[Measured] | None = None
        self._latest = Measured()
        self._asked: object = None
        self._asked_at_s = 0.0

    def latest(self, view: View, *, spectrum: bool) -> Measured:
        """The newest result so far. It starts the next if the view has changed."""
        if self._running and self._running.done():
            running, self._running = self._running, None
            self._latest = running.result()
        asked = (view.content, view.cursors_s, spectrum)
        is_rested = view.is_paused or time.monotonic() > self._asked_at_s + _REST_S
        if asked != self._asked and is_rested and not self._running:
            self._asked, self._asked_at_s = asked, time.monotonic()
            times_s = (view.start_s, view.stop_s) if spectrum else None
            self._running = self._pool.submit(_measure, view.past, view.cursors_s, times_s)
        return self._latest


def _measure(past: Past, cursors_s: Range | None, spectrum_times_s: Range | None) -> Measured:
    reading = read_cursors(past, cursors_s) if cursors_s else None
    try:
        return Measured(reading, spectrum_of(past, *spectrum_times_s) if spectrum_times_s else None)
    except InputError as error:
        return Measured(reading, str(error))
