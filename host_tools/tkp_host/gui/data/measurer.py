"""Fits and spectra, computed beside the window: one can take longer than a frame."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass

from tkp_host.errors import InputError
from tkp_host.gui.data.measure import (
    Levels,
    Reading,
    ViewSpectrum,
    levels_of,
    read_cursors,
    spectrum_of,
)
from tkp_host.gui.data.view import View

_REST_S = 0.2  # While only the values change. Figures that change faster cannot be read.


@dataclass(frozen=True, eq=False)
class Measured:
    """Each is None unless it was asked for. A text says why there is no spectrum."""

    levels: Levels | None = None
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
            self._running = self._pool.submit(_measure, copy(view), spectrum)
        return self._latest


def _measure(view: View, with_spectrum: bool) -> Measured:
    levels = levels_of(view.past, view.start_s, view.stop_s, view.source.spread)
    reading = read_cursors(view.past, view.cursors_s) if view.cursors_s else None
    try:
        spectrum = spectrum_of(view.past, view.start_s, view.stop_s) if with_spectrum else None
    except InputError as error:
        return Measured(levels, reading, str(error))
    return Measured(levels, reading, spectrum)
