"""Keeps every test away from real ports, real drives, the real cache and the real download."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from click.testing import CliRunner

from tests.support.usb import Usb
from tkp_host.cli import feedback
from tkp_host.cli.main import cli
from tkp_host.install import drives


@pytest.fixture(autouse=True)
def usb(monkeypatch):
    return Usb(monkeypatch)


class Volumes:
    """Mounted drives. A Pico's goes away once it has been sent `restart_after` bytes."""

    def __init__(self, folder):
        self.folder = folder
        self.paths = []
        self.restart_after = None

    def mount(self, label):
        path = self.folder / f"{len(self.paths)} {label}"
        path.mkdir()
        (path / "INFO_UF2.TXT").write_text(f"UF2 Bootloader v3.0\nBoard-ID: {label}\n")
        self.paths.append(path)
        return path

    def synced(self, _):
        for path in self.paths:
            if any(file.stat().st_size == self.restart_after for file in path.glob("*.uf2")):
                (path / "INFO_UF2.TXT").unlink()
                raise OSError(5, "Input/output error")


@pytest.fixture(autouse=True)
def volumes(monkeypatch, tmp_path):
    volumes = Volumes(tmp_path)
    volumes.real_mount_points = drives.mount_points
    monkeypatch.setattr(drives, "mount_points", lambda: list(volumes.paths))
    monkeypatch.setattr(drives, "_LINUX_LABELS", tmp_path / "by-label")
    monkeypatch.setattr(drives, "RESTART_WAIT_S", 0.2)
    monkeypatch.setattr(drives.os, "fsync", volumes.synced)
    return volumes


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.server.respond(self)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def mirror(monkeypatch, tmp_path):
    """A local download server for the files in its `.folder`."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.folder, server.requests = folder, []
        server.respond = SimpleHTTPRequestHandler.do_GET
        monkeypatch.setenv("TKP_IMAGE_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("TKP_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def patient_esptool(monkeypatch, tmp_path):
    """A loaded machine answers later than a chip does."""
    settings = tmp_path / "esptool.cfg"
    settings.write_text("[esptool]\ntimeout = 30\nsync_timeout = 30\nmem_end_rom_timeout = 30\n")
    monkeypatch.setenv("ESPTOOL_CFGFILE", str(settings))
    return settings


@pytest.fixture
def run(monkeypatch):
    """Runs `tkp` in this process. With `answer`, a person is at the terminal and types it."""

    def run(*arguments, status=0, answer=None):
        monkeypatch.setattr(feedback, "can_ask", lambda: answer is not None)
        result = CliRunner().invoke(cli, list(map(str, arguments)), answer, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
