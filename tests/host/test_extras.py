import shlex
import sys
from importlib import metadata

from tkp_host import extras

REQUIRES = [
    "numpy>=2",
    "colorama; sys_platform != 'none'",
    "qt>=6.7; extra == 'gui'",
    "elsewhere; sys_platform == 'none' and extra == 'gui'",
    "tkp-tracker[gui]; extra == 'dev'",
    "pytest; extra == 'dev'",
]


def command(extra):
    return shlex.split(extras.how_to_install(extra).split("`")[3])


def test_it_names_the_extras_own_packages_and_never_the_project(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda name: REQUIRES)
    monkeypatch.setattr(extras, "find_spec", lambda name: True)
    assert command("gui") == [sys.executable, "-m", "pip", "install", "qt>=6.7"]
    assert command("dev")[4:] == ["qt>=6.7", "pytest"]
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert command("gui") == ["uv", "pip", "install", "--python", sys.executable, "qt>=6.7"]


def test_it_reads_the_installed_metadata():
    assert any(word.startswith("pyqtgraph>=") for word in command("gui"))


def test_a_checkout_that_was_never_installed_gets_a_remedy_too(monkeypatch):
    monkeypatch.setattr(extras, "_PROJECT", "not-installed")
    assert "pyproject.toml" in extras.how_to_install("gui")
