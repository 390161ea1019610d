"""The manual's `sh` and `python` blocks run as pasted, and its links lead somewhere.

A `text` block right after an example shows lines that it prints, in which `…` stands for anything.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.servers import HOW_TO_GET_IT, MOSQUITTO, free_port
from tkp_host.virtual.flash import install_firmware

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {"README.md": ROOT / "README.md"}
PAGES |= {path.relative_to(DOCS).as_posix(): path for path in sorted(DOCS.rglob("*.md"))}
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.M | re.DOTALL)
USES_A_BOARD = re.compile(r"virtual|connect\(|--signal |tkp (accept|demo|doctor|node|stream)")
NUMBER = r"\d+(?:,\d{3}(?![\d.]))*(?:\.\d*)?(?:e[-+]\d+)?"
BROKER_PORT = "18830"
NEXT_EXAMPLE = "-- the next example --"


def examples(page):
    return EXAMPLE.findall(PAGES[page].read_text("utf-8"))


def runs():
    """A reference page that uses a board runs on CPython too, as on Windows or without the `sim`
    extra. The guides use no command that those pages do not."""
    for page in PAGES:
        if code := "".join(code for _, code, _ in examples(page)):
            yield pytest.param(page, "", id=page)
            if USES_A_BOARD.search(code) and not page.startswith("guides/"):
                yield pytest.param(page, "cpython", id=f"{page} on CPython")


def as_one_script(page):
    """What a reader pastes into one terminal. Only the broker's port is changed, to a free one."""
    lines = ["trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT"]
    for language, code, _ in examples(page):
        lines.append(code if language == "sh" else shlex.join([sys.executable, "-c", code]))
        lines.append(f"echo {NEXT_EXAMPLE}")
    return "\n".join(lines).replace(BROKER_PORT, str(free_port()))


def reads_as(shown, printed):
    """The words agree, and the numbers to 2 % or to 2 in their last digit."""
    pieces = re.split(f"({NUMBER})", " ".join(shown.split()))
    words = (re.escape(word).replace("…", ".*") for word in pieces[::2])
    found = re.fullmatch(f"({NUMBER})".join(words), " ".join(printed.split()))
    return bool(found) and all(map(is_near, pieces[1::2], found.groups()))


def is_near(shown, printed):
    last_digit = 10.0 ** -len(shown.partition(".")[2]) if len(shown) > 1 else 0
    expected, got = (float(number.replace(",", "")) for number in (shown, printed))
    return got == pytest.approx(expected, rel=0.02, abs=2.5 * last_digit)


@pytest.mark.parametrize(("page", "runtime"), list(runs()))
def test_the_examples_run_in_order_and_print_what_is_shown(page, runtime, tmp_path):
    script = as_one_script(page)
    if "mosquitto" in script and not MOSQUITTO:
        pytest.skip(HOW_TO_GET_IT)
    folders = [Path(sys.executable).parent, os.environ["PATH"], Path(MOSQUITTO or "/").parent]
    environment = os.environ | {
        "PATH": os.pathsep.join(map(str, folders)),
        # An example that names no port must fail, and not find a board that is plugged in.
        "TKP_PORT": str(tmp_path / "no-port-named"),
        "TKP_RUNTIME": runtime,
    }
    if runtime:  # `tkp deploy` then verifies the files: copying them over a socket is slow.
        install_firmware(tmp_path / "board-files")
    with subprocess.Popen(
        ["bash", "-e", "-c", script],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as shell:
        try:
            output = shell.communicate()[0]
        finally:
            shell.terminate()  # After a timeout, its trap must still end the jobs.
    assert shell.returncode == 0, output
    assert "Traceback" not in output
    for (_, _, shown), printed in zip(examples(page), output.split(NEXT_EXAMPLE), strict=False):
        unread = iter(printed.splitlines())
        for line in filter(None, shown.splitlines()):
            assert any(reads_as(line, each) for each in unread), f"{line}\nis not in\n{printed}"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^)/]*)\)", PAGES[page].read_text("utf-8")):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert not [page for page in PAGES if page != "README.md" and f"(docs/{page})" not in readme]
