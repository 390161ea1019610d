"""The demonstration's picture: the signal under the board's envelope, and the board's error."""

from pathlib import Path

import numpy as np

from tkp_host.capture import demo
from tkp_host.views.figure import BLACK, BLUE, GREY, ORANGE, new_figure, save_figure


def save_demo_plot(path: Path, title: str, volts: demo.Floats, match: demo.Match) -> None:
    figure, (top, bottom) = new_figure(
        2, title=title, size_in=(10, 5.6), sharex=True, height_ratios=(3, 1)
    )
    time_s = np.arange(len(volts)) / demo.FS_HZ
    top.plot(time_s, volts - volts.mean(), color=GREY, lw=0.6, label="signal, less its bias")
    top.plot(match.time_s, match.envelope, color=BLUE, lw=1.8, label="the board's envelope")
    top.set_ylabel("Volts")
    for second, name in enumerate(demo.PARTS):
        top.text(second + 0.5, 0.02, name, ha="center", transform=top.get_xaxis_transform())
    bottom.plot(match.time_s, 1e3 * match.from_truth, color=ORANGE, lw=1, label="from the truth")
    bottom.plot(
        match.time_s, 1e3 * match.from_integer, color=BLACK, lw=1, label="from the reference"
    )
    bottom.set(xlabel="Time (s)", ylabel="Difference (mV)")
    for axes in (top, bottom):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    save_figure(figure, path)
