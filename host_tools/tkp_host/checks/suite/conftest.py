"""The suite's fixtures, and the report that it writes."""

from collections.abc import Callable
from pathlib import Path

import pytest

from tkp_host.checks.meter import Meter
from tkp_host.checks.report import Recorder
from tkp_host.pytest_plugin.bench import Bench
from tkp_host.pytest_plugin.instrument import Instrument
from tkp_host.pytest_plugin.settings import Port


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--tkp-results", type=Path, metavar="FILE", help="write the results as JSON")


def pytest_configure(config: pytest.Config) -> None:
    if path := config.getoption("tkp_results"):
        config.pluginmanager.register(Recorder(path))


@pytest.fixture(autouse=True)
def meter(
    request: pytest.FixtureRequest, tkp_bench: Bench, tkp_port: Port, tkp_board: Instrument
) -> Meter:
    board = tkp_bench.board(tkp_port)
    meter = Meter(board, tkp_bench.settings.pin)
    if meter.is_node:
        pytest.fail(
            "the board is running as a standalone node: run `tkp node off` first", pytrace=False
        )
    about = {"name": board.spec.name, "title": board.spec.title, "kind": meter.kind}
    about |= {name: getattr(board.info, name) for name in ("machine", "micropython", "firmware")}
    request.node.user_properties.append(("board", about | {"cpu_hz": board.info.cpu_hz}))
    return meter


@pytest.fixture
def measured(request: pytest.FixtureRequest) -> Callable[[str], None]:
    """Puts what a check found into the report."""
    return lambda text: request.node.user_properties.append(("measured", text))


@pytest.fixture
def not_shown(request: pytest.FixtureRequest) -> Callable[[str], None]:
    """Says in the report why a check that ran proves nothing about hardware."""
    return lambda text: request.node.user_properties.append(("not_shown", text))
