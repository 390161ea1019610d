"""Each planted fault fails its own check, and leaves the checks next to it alone."""

import re

import pytest

from tests.support import planted as faults
from tests.support.inner_pytest import run_pytest
from tests.support.planted import planted, wrong_entry
from tkp.plan import tables
from tkp_host import connect
from tkp_host.checks.exactness import TABLES, table_difference
from tkp_host.checks.meter import Meter
from tkp_host.checks.runner import SUITE
from tkp_host.virtual import Faults, VirtualBoard


def failures(folder, board, *checks):
    with board:
        names = [f"{SUITE / 'test_board.py'}::test_{check}" for check in checks]
        results = run_pytest(folder, None, *names, f"--tkp-port={board.port}")
    assert len(results) == len(checks)
    return {name.removeprefix("test_"): text for name, text in results.not_passed().items()}


def test_a_wrong_table_entry(tmp_path):
    board = planted(tmp_path, wrong_entry("ROOT", 100, by=8))
    failed = failures(tmp_path, board, "tables", "kernels", "link_throughput")
    assert list(failed) == ["tables", "kernels"]
    assert f"entry 100 of the table ROOT is {tables.ROOT[100] + 8}, not" in failed["tables"]
    assert "values differ from the reference" in failed["kernels"]


@pytest.mark.parametrize(
    ("table", "index"),
    [("ROOT", 0), ("ROOT", 192), ("INVERSE_SINE", 130), ("INVERSE_SINE", 519), ("ARCTANGENT", 65)],
)
def test_the_last_bit_of_an_entry_that_hardly_any_signal_reads(tmp_path, table, index):
    with planted(tmp_path, wrong_entry(table, index)) as model, connect(model.port) as board:
        found = {name: table_difference(Meter(board), name) for name in TABLES}
    assert found.pop(table).startswith(f"entry {index} of the table {table} is")
    assert not any(found.values())


def test_a_wrong_kernel(tmp_path):
    failed = failures(tmp_path, planted(tmp_path, faults.STALE_SUM), "tables", "kernels")
    assert list(failed) == ["kernels"]
    assert "1 of 756 values differ from the reference; value 0 is" in failed["kernels"]


@pytest.mark.parametrize("board", ["pico", "esp32"])
def test_a_block_that_the_sampler_drops_without_a_word(tmp_path, board):
    model = planted(tmp_path, faults.DROPPED_BLOCK, board=board)
    failed = failures(tmp_path, model, "tables", "sample_count")
    assert list(failed) == ["sample_count"]
    assert "samples were neither delivered nor counted as lost" in failed["sample_count"]


def test_a_block_that_is_never_sent(tmp_path):
    failed = failures(tmp_path, planted(tmp_path, faults.DROPPED_FRAME), "stream", "sample_count")
    assert list(failed) == ["stream"]
    assert "values were lost" in failed["stream"]


def error_percent(text):
    return float(re.search(r"\(([-+][\d.]+) ±", text)[1])


def test_a_crystal_that_is_one_percent_fast(tmp_path):
    model = VirtualBoard(board="esp32_c3", faults=Faults(clock_error_ppm=10_000))
    failed = failures(tmp_path, model, "sample_count", "sample_rate")
    assert list(failed) == ["sample_rate"]
    assert error_percent(failed["sample_rate"]) == pytest.approx(1, abs=0.4)


def test_a_divider_that_is_one_percent_slow(tmp_path):
    failed = failures(tmp_path, planted(tmp_path, faults.SLOW_DIVIDER), "stream", "sample_rate")
    assert list(failed) == ["sample_rate"]
    assert error_percent(failed["sample_rate"]) == pytest.approx(-1, abs=0.4)
