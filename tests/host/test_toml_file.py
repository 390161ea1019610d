import pytest

from tkp_host.errors import SettingsError
from tkp_host.toml_file import read_toml


def read(tmp_path, content):
    (tmp_path / "mine.toml").write_bytes(content)
    return read_toml(tmp_path / "mine.toml", "mine.toml", 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = "format_version = 1\rlevel = 0.25  # 5 µm at 20 °C\r\n"
    assert read(tmp_path, text.encode(encoding)) == {"level": 0.25}


def test_spaces_pasted_from_a_web_page(tmp_path):
    assert read(tmp_path, "level\xa0=\xa00.25".encode()) == {"level": 0.25}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('title = "Prüfstand"'.encode("cp1252"), "title is in another encoding"),
        (b'format_version = "1"\nlevel = 1', "without quotes"),
        (b"", "holds no settings"),
        (b"format_version = 1\n# level = 1", "holds no settings"),
    ],
)
def test_files_that_cannot_be_trusted(tmp_path, content, message):
    with pytest.raises(SettingsError, match=f"mine.toml.*{message}"):
        read(tmp_path, content)
