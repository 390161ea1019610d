"""A broker's URL, and the certificates that vouch for it."""

import re
import ssl
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from tkp_host.errors import SettingsError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


class BrokerAddress(NamedTuple):
    host: str
    port: int
    user: str | None = None
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> Self:
        """No refusal repeats the URL, as there may be a password in it."""
        if ":" in url.split("://", 1)[-1].rpartition("@")[0]:
            raise SettingsError(
                "the broker's URL holds a password, which others can see among a program's "
                "arguments: put it in TKP_MQTT_PASSWORD, or type it when asked"
            )
        try:
            parts = urlsplit(url)
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            is_plain = parts.path in ("", "/") and not (parts.query or parts.fragment)
            if not (parts.scheme in _PORTS and parts.hostname and port and is_plain):
                raise ValueError
        except (KeyError, ValueError):
            raise SettingsError(
                "the broker's URL cannot be read: write mqtt://[USER@]HOST[:PORT], or mqtts://... "
                "for TLS"
            ) from None
        user = unquote(parts.username) if parts.username else None
        return cls(parts.hostname, port, user, parts.scheme == "mqtts")

    def __str__(self) -> str:
        user = f"{quote(self.user, safe='')}@" if self.user else ""
        return f"{'mqtts' if self.tls else 'mqtt'}://{user}{self.host}:{self.port}"


def read_authorities(path: str | Path) -> list[bytes]:
    """The certificates of a PEM file, each as DER. Nothing else of the file is taken."""
    try:
        blocks = _PEM.findall(Path(path).read_text("latin-1"))
        certificates = [ssl.PEM_cert_to_DER_cert(block) for block in blocks]
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=b"".join(certificates))
    except (ValueError, ssl.SSLError):
        raise SettingsError(
            f"{path} holds no usable certificate: give a PEM file, with BEGIN CERTIFICATE in it"
        ) from None
    except OSError as error:
        raise SettingsError(f"{path} cannot be read: {error.strerror}") from None
    return certificates
