"""Pictures in the house style, drawn without pyplot or a display. Matplotlib is imported late."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tkp_host.errors import SettingsError, TkpWarning
from tkp_host.printable import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
GREY, BLACK = "#b4bac1", "#222222"

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_PER_INCH = 110
_MARK = "Drawn by tkp-tracker"
_MARK_WITHIN_BYTES = 1024
_MARKED_START = re.compile(
    rb"(\x89PNG.{,99}Software\0|<\?xml[^>]*>\s*<!DOCTYPE svg.*<dc:title>)" + _MARK.encode(), re.S
)
_PDF_START = b"%PDF-1.4\n%\xac\xdc \xab\xba"  # As only Matplotlib writes it.
_COLUMNS = 2000  # About two to a pixel.


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    title: str = "",
    size_in: tuple[float, float] | None = None,
    **subplots: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `subplots` (`sharex`, ...) goes to `Figure.subplots`."""
    from matplotlib.figure import Figure

    figure = Figure(size_in or (9.0, 1.4 + 2.4 * rows), _DOTS_PER_INCH, layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)
    for axes in all_axes:
        axes.set_prop_cycle(color=[BLUE, RED, GREEN, ORANGE, PURPLE])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e8eb", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.margins(x=0)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure, all_axes


def check_picture_path(path: Path | None) -> None:
    """Refuse, before any work is done, a path that `save_figure` could not write. None passes."""
    if path is None:
        return
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise SettingsError(f"cannot draw to {path}: end its name in .png, .svg or .pdf")
    if path.is_dir():
        raise SettingsError(f"cannot draw to {path}: it is a folder, so give a file's name")
    if not path.parent.is_dir():
        raise SettingsError(f"cannot draw to {path}: create the folder {path.parent} first")


def save_figure(figure: Figure, path: Path) -> None:
    """Write the picture, with all text as typed. A failure leaves an existing file untouched."""
    from io import BytesIO

    from matplotlib import rc_context

    from tkp_host.files import replacing

    check_picture_path(path)
    _keep_text_plain(figure)
    if lacking := _find_fonts(figure):
        message = f"no font here has {lacking}, so {path} shows boxes: install one, such as Noto"
        warnings.warn(message, TkpWarning, stacklevel=2)
    picture = BytesIO()
    plain: Any = {"text.parse_math": False, "axes.formatter.use_mathtext": False}
    with rc_context(plain), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        kind = path.suffix[1:].lower()
        marked = {"Software" if kind == "png" else "Creator": _MARK}
        figure.savefig(picture, format=kind, metadata=marked)
    with replacing(path) as temporary:
        temporary.write_bytes(picture.getvalue())


def is_own_picture(path: Path) -> bool:
    """Whether `save_figure` wrote it. A document or an edited copy that embeds one is not."""
    with path.open("rb") as file:
        start = file.read(_MARK_WITHIN_BYTES)
        if start.startswith(_PDF_START):  # Its mark comes after the drawing.
            return f"/Creator ({_MARK})".encode() in file.read()
    return bool(_MARKED_START.match(start))


def _keep_text_plain(figure: Figure) -> None:
    """Turn mathtext off: a file name may hold `$`. Log axes then need labels that do without it."""
    from matplotlib.text import Text
    from matplotlib.ticker import FuncFormatter, LogFormatter, LogFormatterMathtext

    def plain(chooser: LogFormatter) -> FuncFormatter:
        class Plain(FuncFormatter):
            def set_locs(self, locs: Any) -> None:
                chooser.set_locs(locs)

        return Plain(lambda value, _: f"{value:g}" if chooser(value) else "")

    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(major := axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(plain(major))
            if isinstance(minor := axis.get_minor_formatter(), LogFormatterMathtext):
                axis.set_minor_formatter(plain(minor))
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_text(printable(text.get_text()))


def _find_fonts(figure: Figure) -> str:
    """Gives each text the installed fonts that its script needs. Returns what none can draw."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    def undrawn(characters: set[str], font_file: str) -> set[str]:
        font = font_manager.get_font(font_file)
        return {character for character in characters if not font.get_char_index(ord(character))}

    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = {c for text in texts for c in text.get_text() if not c.isascii()}
    lacking = undrawn(lacking, font_manager.findfont(font_manager.FontProperties()))
    families = []
    for font in font_manager.fontManager.ttflist if lacking else ():
        if font.style == "normal" and "LastResort" not in font.name.replace(" ", ""):
            with suppress(OSError, RuntimeError):  # It was removed, or is only coloured bitmaps.
                if (left := undrawn(lacking, font.fname)) != lacking:
                    families.append(font.name)
                    lacking = left
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return "".join(sorted(lacking))


def plot_peaks(axes: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> Line2D:
    """`axes.plot` for millions of points: it draws only what shows, and every peak."""
    x, y = np.asarray(x), np.asarray(y)
    kept = peak_indices(y)
    return axes.plot(x[kept], y[kept], **{"linewidth": 1.0, **style})[0]


def peak_indices(y: NDArray[Any], columns: int = _COLUMNS) -> NDArray[np.intp]:
    """The ends, and each column's lowest and highest point and first NaN (a break), in order."""
    if len(y) <= 4 * columns:
        return np.arange(len(y))
    width = -(-len(y) // columns)
    kept = {0, len(y) - 1}
    for start in range(0, len(y), width):
        column = y[start : start + width]
        lowest, highest = column.argmin(), column.argmax()
        if np.isnan(column[lowest]):
            kept.add(start + int(lowest))
            if np.isnan(column).all():
                continue
            lowest, highest = np.nanargmin(column), np.nanargmax(column)
        kept.update((start + int(lowest), start + int(highest)))
    return np.array(sorted(kept))
