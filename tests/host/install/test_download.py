import ssl
import threading
import urllib.request

import pytest
import truststore

from tests.support.images import RP2040, uf2
from tkp_host.errors import SettingsError, TkpError
from tkp_host.install import download, no_progress

NAME = "pico.uf2"
IMAGE = uf2(RP2040, 400)


@pytest.fixture(autouse=True)
def published(mirror):
    (mirror.folder / NAME).write_bytes(IMAGE)


def fetch(progress=no_progress):
    return download.official_image(NAME, progress).content


def test_an_image_is_fetched_once_with_progress(mirror):
    reports = []
    assert fetch(lambda *report: reports.append(report)) == fetch() == IMAGE
    assert mirror.requests == [f"/{NAME}"]
    assert len(reports) > 1
    assert reports[-1] == ("Downloading", len(IMAGE), len(IMAGE))


def test_a_damaged_copy_in_the_cache_is_replaced(tmp_path):
    fetch()
    (tmp_path / "cache" / NAME).write_bytes(IMAGE[:1024])
    assert fetch() == (tmp_path / "cache" / NAME).read_bytes() == IMAGE


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert fetch() == IMAGE


def send(body, length):
    def respond(handler):
        handler.send_response(200)
        handler.send_header("Content-Length", length)
        handler.end_headers()
        handler.wfile.write(body)

    return respond


@pytest.mark.parametrize(
    ("respond", "reason"),
    [
        (lambda handler: handler.send_error(404), "HTTP 404"),
        (lambda handler: None, "closed connection"),
        (send(IMAGE[:4096], len(IMAGE)), "not a whole image"),
        (send(b"Log in to this Wi-Fi", 20), "not a whole image"),
    ],
)
def test_a_failed_download_says_why_and_is_not_kept(mirror, tmp_path, respond, reason):
    mirror.respond = respond
    with pytest.raises(TkpError, match=f"{reason}.*--image FILE"):
        fetch()
    assert not (tmp_path / "cache").exists()


def test_a_stalled_server_does_not_hang_the_download(mirror, monkeypatch):
    over = threading.Event()
    mirror.respond = lambda handler: over.wait(60)
    monkeypatch.setattr(download, "TIMEOUT_S", 0.2)
    with pytest.raises(TkpError, match="timed out"):
        fetch()
    over.set()


def test_the_base_must_be_a_web_address(monkeypatch):
    monkeypatch.setenv("TKP_IMAGE_URL", "images")
    with pytest.raises(SettingsError, match="TKP_IMAGE_URL is 'images'"):
        fetch()


def test_certificates_are_checked_against_the_system_s_store(monkeypatch):
    contexts, urlopen = [], urllib.request.urlopen

    def spy(url, **options):
        contexts.append(options["context"])
        return urlopen(url, **options)

    monkeypatch.setattr(urllib.request, "urlopen", spy)
    assert fetch() == IMAGE
    (context,) = contexts
    assert isinstance(context, truststore.SSLContext)
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)
