"""Figures 1 and 2 of R. D. Peters' paper, in its layout: two graphs above, and one below."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tkp_host.analysis import Motion, exact_energy, teager_energy, total_energy
from tkp_host.analysis.paper import Decays
from tkp_host.block import Block
from tkp_host.reference import energy
from tkp_host.views.figure import BLACK, BLUE, GREEN, GREY, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def oscillator_figure(motion: Motion, peak: NDArray[np.float64]) -> Figure:
    figure, (states, tracked, energies) = _frame("Figure 1. A decay, then a rise: Q = 10, then −10")
    time_s = motion.time_s
    states.plot(time_s, motion.a, color=GREEN, label="a (m/s²)")
    states.plot(time_s, motion.v, color=RED, label="v (m/s)")
    states.plot(time_s, motion.x, color=BLUE, label="x (m)")
    states.set(title="The states, by Eq. 4", ylim=(-11, 14))
    tracked.plot(time_s, motion.x, color=BLUE, label="x")
    tracked.plot(time_s, peak, color=RED, label="TKP, Eq. 8")
    tracked.set(title="TKP over the displacement", ylabel="m", ylim=(-1.1, 1.4))
    energies.plot(time_s, total_energy(motion), color=RED, linewidth=3, label="Eq. 3, total")
    energies.plot(time_s, teager_energy(motion), color=BLUE, label="Eq. 5, Teager-Kaiser")
    energies.plot(time_s, exact_energy(motion), ":", color=BLACK, label="Eq. 6, with friction")
    energies.set(title="Energy per unit mass", ylabel="J/kg", ylim=(0, None))
    for axes in (states, tracked, energies):
        axes.legend(loc="upper center", ncols=3, frameon=False, columnspacing=1)
    return figure


def five_decays_figure(decays: Decays, culled: Block) -> Figure:
    figure, (signal, raw, clean) = _frame("Figure 2. Five decays with jumps between them")
    time_s = decays.time_s
    signal.plot(time_s, decays.x, color=BLUE)
    signal.set(title="The signal", ylabel="m")
    # The paper takes the root of |Ψ| here, to show the outliers of either sign.
    sine = np.sin(2 * np.pi * decays.frequency_hz / decays.fs_hz)
    raw.semilogy(time_s, np.sqrt(np.abs(energy(decays.x))) / sine, color=RED)
    raw.set(title="TKP from |Ψ|, with its outliers", ylabel="m")
    clean.plot(time_s, np.abs(decays.x), color=GREY, label="|x|")
    clean.plot(culled.time_s, culled.envelope, color=RED, label="TKP")
    clean.set(title="TKP after culling", ylabel="m", ylim=(0, None))
    clean.legend(frameon=False)
    return figure


def _frame(title: str) -> tuple[Figure, list[Axes]]:
    figure, (left, right, below, spare) = new_figure(2, 2, title=title, size_in=(9, 6.4))
    spare.remove()
    grid = below.get_gridspec()
    assert grid
    below.set_subplotspec(grid[1, :])
    for axes in (left, right, below):
        axes.set_xlabel("Time (s)")
    return figure, [left, right, below]
