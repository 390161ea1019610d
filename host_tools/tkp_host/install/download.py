"""Fetches the official MicroPython image of a board, once."""

import http.client
import os
import ssl
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import platformdirs
import truststore

from tkp_host.errors import InputError, SettingsError, TkpError
from tkp_host.install import Progress
from tkp_host.install.images import LARGEST_IMAGE_BYTES, Image, parse_image

OFFICIAL_URL = "https://micropython.org/resources/firmware/"
TIMEOUT_S = 20.0


def official_image(name: str, progress: Progress) -> Image:
    """The image of this name from the cache, else from TKP_IMAGE_URL or micropython.org."""
    cache = Path(os.environ.get("TKP_CACHE_DIR") or platformdirs.user_cache_dir("tkp-tracker"))
    with suppress(OSError, InputError):  # A copy that is missing or damaged is fetched again.
        return parse_image(name, (cache / name).read_bytes())

    base = os.environ.get("TKP_IMAGE_URL") or OFFICIAL_URL
    if not base.startswith(("http://", "https://")):
        raise SettingsError(f"TKP_IMAGE_URL is {base!r}: give an http:// or https:// address")
    url = f"{base.rstrip('/')}/{name}"
    try:
        image = parse_image(name, _fetch(url, progress))
    except InputError:
        raise _failure(url, "what arrived is not a whole image") from None
    except urllib.error.HTTPError as error:
        error.close()
        raise _failure(url, f"HTTP {error.code}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise _failure(url, getattr(error, "reason", error)) from None
    with suppress(OSError):  # Flashing does not depend on a cache that can be written.
        cache.mkdir(parents=True, exist_ok=True)
        (cache / name).write_bytes(image.content)
    return image


def _fetch(url: str, progress: Progress) -> bytes:
    content = bytearray()
    # The system's own certificates: python.org's Python for macOS comes with none.
    trust = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    with urllib.request.urlopen(url, timeout=TIMEOUT_S, context=trust) as response:
        total_bytes = response.length
        while len(content) <= LARGEST_IMAGE_BYTES and (chunk := response.read1(1 << 16)):
            content += chunk
            progress("Downloading", len(content), total_bytes)
    return bytes(content)


def _failure(url: str, reason: object) -> TkpError:
    return TkpError(
        f"cannot download {url} ({reason}): try again, or fetch it yourself and pass --image FILE"
    )
