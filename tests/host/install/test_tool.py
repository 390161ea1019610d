import pytest

from tkp_host.install.tool import run_tool


@pytest.fixture
def tool(tmp_path, monkeypatch):
    def run(source, **options):
        (tmp_path / "a_tool.py").write_text(source)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
        return run_tool("a_tool", [], **options)

    return run


def test_both_streams_and_the_status_come_back(tool):
    lines = []
    outcome = tool("print('µ')\nraise SystemExit('no')", silence_s=60, on_line=lines.append)
    assert (outcome.status, outcome.last_line, lines) == (1, "no", ["µ\n", "no\n"])


def test_a_silent_tool_is_stopped(tool):
    assert tool("import time\ntime.sleep(1000)", silence_s=0.2).status is None


def test_files_in_the_working_folder_are_not_imported(tool, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "serial.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path / "work")
    assert tool("import serial", silence_s=60).status == 0
