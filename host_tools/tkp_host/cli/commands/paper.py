"""`tkp paper`: the figures of R. D. Peters' paper, recomputed."""

import json
from pathlib import Path

import click
import numpy as np

from tkp_host.analysis import exact_energy, five_decays, oscillator, total_energy
from tkp_host.block import Flag
from tkp_host.cli import options, outputs
from tkp_host.reference import FloatChain, envelope
from tkp_host.views.figure import PICTURE_SUFFIXES, save_figure
from tkp_host.views.paper_plots import five_decays_figure, oscillator_figure


@click.command("paper")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder for figure1 and figure2; made if need be.  [default: here]",
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice([suffix[1:] for suffix in PICTURE_SUFFIXES], case_sensitive=False),
    default="png",
    show_default=True,
    help="The kind of picture.",
)
@click.option("--overwrite", is_flag=True, help="Replace files of those names that are no plots.")
@options.as_json
def command(folder: Path, suffix: str, overwrite: bool, as_json: bool) -> None:
    """Recompute and draw Figures 1 and 2 of the paper that defines the TKP operator."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"figure{number}.{suffix}" for number in (1, 2)]
    for path in paths:
        outputs.check_outputs(None, path, overwrite=overwrite)

    motion, decays = oscillator(), five_decays()
    peak = envelope(motion.x, motion.fs_hz, motion.frequency_hz, lag=1, bias=0)
    chain = FloatChain(decays.fs_hz, decays.frequency_hz, lag=1, bias=0, cull=True)
    culled = chain.feed(decays.x, last=True)
    save_figure(oscillator_figure(motion, peak), paths[0])
    save_figure(five_decays_figure(decays, culled), paths[1])

    early, late = np.interp([2.5, 7.5], motion.time_s, peak)
    mismatch = np.abs(exact_energy(motion) / total_energy(motion) - 1).max()
    replaced = int(np.count_nonzero(culled.flags & int(Flag.CULLED)))
    true_peak = decays.amplitude[np.rint(culled.time_s * decays.fs_hz).astype(int)]
    error = np.abs(culled.envelope / true_peak - 1).max()
    if as_json:
        result = {
            "figures": [str(path) for path in paths],
            "tkp_at_2_5_s": early,
            "tkp_at_7_5_s": late,
            "eq6_mismatch": mismatch,
            "culled_values": replaced,
            "error_after_culling": error,
        }
        click.echo(json.dumps(result))
        return
    click.echo(
        f"{paths[0]}: TKP is {early:.5f} m at 2.5 s and {late:.5f} m at 7.5 s; "
        f"Eq. 6 is within {mismatch:.0e} of Eq. 3\n"
        f"{paths[1]}: {replaced} values culled at {len(decays.jumps)} jumps; "
        f"TKP is then within {error:.2%} of the amplitude"
    )
