"""The manual's `sh` and `python` blocks run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tkp_host.virtual.flash import install_firmware

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
USES_A_BOARD = re.compile(r"virtual|connect\(|--signal|tkp (accept|demo|doctor|node|stream)")
RUNNERS = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}


def runs():
    """A page that uses a board runs on CPython too, as on Windows or without the `sim` extra."""
    for page, path in PAGES.items():
        if code := "".join(code for _, code in EXAMPLE.findall(path.read_text())):
            yield pytest.param(page, "", id=page)
            if USES_A_BOARD.search(code):
                yield pytest.param(page, "cpython", id=f"{page} on CPython")


@pytest.mark.parametrize(("page", "runtime"), list(runs()))
def test_the_examples_run_in_order(page, runtime, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "TKP_PORT": "virtual", "TKP_RUNTIME": runtime}
    if runtime:  # `tkp deploy` then verifies the files: copying them over a socket is slow.
        install_firmware(tmp_path / "board-files")
    for language, code in EXAMPLE.findall(PAGES[page].read_text()):
        done = subprocess.run(
            [*RUNNERS[language], code],
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, code + done.stdout + done.stderr
        assert "Traceback" not in done.stderr


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^)/]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text()
    assert [page for page in PAGES if f"(docs/{page})" not in readme] == ["README.md"]
