import numpy as np
import pytest

from tkp_host.errors import SettingsError
from tkp_host.views.figure import (
    check_picture_path,
    is_own_picture,
    new_figure,
    plot_peaks,
    save_figure,
)


@pytest.mark.parametrize(
    ("suffix", "magic"), [(".png", b"\x89PNG"), (".SVG", b"<?xml"), (".pdf", b"%PDF")]
)
def test_text_that_is_bad_mathtext_is_drawn_as_typed(tmp_path, suffix, magic):
    text = r"a$\nosuch{$b"
    figure, (axes,) = new_figure(title=text)
    axes.semilogy([1, 2], [1e-3, 10], label=text)
    axes.set(xlabel=text)
    axes.legend()
    save_figure(figure, tmp_path / f"picture{suffix}")
    assert (tmp_path / f"picture{suffix}").read_bytes().startswith(magic)
    assert "0.01" in [label.get_text() for label in axes.get_yticklabels()]


@pytest.mark.parametrize(("name", "remedy"), [("a.jpg", ".png"), ("none/a.png", "create")])
def test_a_path_that_cannot_work_is_refused(tmp_path, name, remedy):
    with pytest.raises(SettingsError, match=remedy):
        check_picture_path(tmp_path / name)


def test_a_failed_drawing_leaves_the_old_picture(tmp_path):
    path = tmp_path / "old.png"
    path.write_bytes(b"old")
    figure, (axes,) = new_figure()
    axes.xaxis.set_major_formatter(lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        save_figure(figure, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_million_points_keep_their_peaks_and_breaks():
    y = np.zeros(1_000_000)
    y[[123_456, 123_457, 123_460]] = 7, np.nan, -3
    y[500_000:600_000] = np.nan
    drawn = plot_peaks(new_figure()[1][0], np.arange(len(y)), y).get_xdata()
    assert len(drawn) < 6000
    assert {0, 123_456, 123_457, 123_460, 500_000, 999_999} <= set(drawn)


def test_a_script_gets_a_font_that_has_it_or_one_plain_warning(tmp_path, recwarn):
    figure, _ = new_figure(title="\u24b6 µ")  # Of Matplotlib's own fonts only STIX has this Ⓐ.
    save_figure(figure, tmp_path / "found.png")
    assert not recwarn.list
    assert len(figure.texts[0].get_fontfamily()) == 2
    save_figure(new_figure(title="\U0003fff0")[0], tmp_path / "lacking.png")
    (warning,) = recwarn.list
    assert "no font here has \U0003fff0" in str(warning.message)


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf"])
def test_our_pictures_are_told_from_a_users_own_matplotlib_picture(tmp_path, suffix):
    figure, _ = new_figure(title="Drawn by tkp-tracker", size_in=(2, 1))
    ours, theirs = tmp_path / f"ours{suffix}", tmp_path / f"theirs{suffix}"
    save_figure(figure, ours)
    figure.savefig(theirs)
    assert is_own_picture(ours)
    assert not is_own_picture(theirs)
