"""The pytest plugin: options, markers and fixtures. docs/testing.md describes them.

Every pytest run imports this module, so all that does the work is imported on first use.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from tkp_host.pytest_plugin.bench import Bench
    from tkp_host.pytest_plugin.instrument import Instrument
    from tkp_host.pytest_plugin.settings import Port, Settings

# Each is `--tkp-NAME` on the command line and `tkp_NAME` in the ini file.
OPTIONS = {
    "port": ("PORT", "a serial port, `virtual`, `virtual:BOARD` or `emulator`; repeat for more"),
    "board": ("NAME|FILE", "the kind of board, or a board file"),
    "pin": ("N", "the input's GPIO number"),
    "signal": ("SIGNAL", "what a virtual or emulated board sees: sine, am, ringdown, steps, FILE"),
    "stimulus_pin": ("N", "the GPIO number that `stimulus` drives"),
    "rc_corner": ("HZ", "the corner of the RC filter from that pin to the input (159.15)"),
    "record": ("DIR", "save each test's captures in this folder"),
    "replay": ("DIR", "play the captures in this folder back, with no board"),
    "artifacts": ("DIR", "where a failure's capture and plot go (tkp-artifacts)"),
}
_MARKERS = (
    "tkp_allow_loss: lost values do not fail this test",
    "tkp_virtual(signal=, board=, ...): how a virtual or emulated board is set up for this test",
)
_SETTINGS: pytest.StashKey[Settings] = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("tkp", "tkp-tracker: a board as the amplitude meter")
    for name, (metavar, text) in OPTIONS.items():
        repeats = name == "port"
        flag = "--tkp-" + name.replace("_", "-")
        group.addoption(flag, metavar=metavar, help=text, action="append" if repeats else "store")
        kind: Any = "linelist" if repeats else "string"
        parser.addini(f"tkp_{name}", f"default for {flag}", kind)


def pytest_configure(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)
    if any(config.getoption(f"tkp_{name}") or config.getini(f"tkp_{name}") for name in OPTIONS):
        from tkp_host.pytest_plugin.settings import read_settings

        config.stash[_SETTINGS] = read_settings(config)


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    settings = metafunc.config.stash.get(_SETTINGS, None)
    if settings and len(settings.ports) > 1 and "tkp_port" in metafunc.fixturenames:
        labels = [port.label for port in settings.ports]
        metafunc.parametrize("tkp_port", settings.ports, ids=labels, indirect=True)


@pytest.fixture(scope="session")
def tkp_bench(pytestconfig: pytest.Config) -> Iterator[Bench]:
    """The boards of this run, which stay connected from test to test."""
    settings = pytestconfig.stash.get(_SETTINGS, None)
    if not settings or not settings.ports:
        pytest.skip("needs a board: give --tkp-port (a serial port, or `virtual`) or --tkp-replay")
    from tkp_host.pytest_plugin.bench import Bench

    with Bench(settings) as bench:
        yield bench


@pytest.fixture
def tkp_port(request: pytest.FixtureRequest, tkp_bench: Bench) -> Port:
    """The port of `tkp_board`. With several, a test that uses either runs once for each."""
    return getattr(request, "param", tkp_bench.settings.ports[0])


@pytest.fixture
def tkp_board(
    request: pytest.FixtureRequest, tkp_bench: Bench, tkp_port: Port
) -> Iterator[Instrument]:
    """A board to measure with: `.capture`, `.inject` and `.stimulus`."""
    with tkp_bench.lend([tkp_port], request.node) as boards:
        yield boards[0]


@pytest.fixture
def tkp_boards(request: pytest.FixtureRequest, tkp_bench: Bench) -> Iterator[list[Instrument]]:
    """All boards at once, in the order of their --tkp-port options."""
    with tkp_bench.lend(tkp_bench.settings.ports, request.node) as boards:
        yield boards
