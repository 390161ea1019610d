import os

import pytest

from tkp_host.errors import SettingsError, TkpError
from tkp_host.files import refuse_same_file, replacing


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    return path


def test_output_is_replaced_only_on_success(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (old.read_text(), os.listdir(old.parent)) == ("old", ["out.csv"])
    with replacing(old) as temporary:
        temporary.write_text("new")
    assert (old.read_text(), os.listdir(old.parent)) == ("new", ["out.csv"])


def test_link_stays_a_link(old):
    (link := old.with_name("link.csv")).symlink_to(old)
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert old.read_text() == "new"


def test_missing_folder_is_named(tmp_path):
    with pytest.raises(TkpError, match=r"out\.csv.*folder"), replacing(tmp_path / "no" / "out.csv"):
        pass


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_input_is_known_by_any_name(old, link):
    link(old, other := old.with_name("other.csv"))
    with pytest.raises(SettingsError, match="is the input"):
        refuse_same_file(other, old)


def test_input_is_known_behind_a_redirection(old, monkeypatch):
    with old.open() as file, pytest.raises(SettingsError, match="is the input"):
        monkeypatch.setattr("sys.stdin", file)
        refuse_same_file(old, "-")
