"""A node's network settings and status on the host, and the words for what can go wrong."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tkp.node.network.settings import MOST_CA_BYTES, NetworkSettings
from tkp_host.errors import BoardError, SettingsError
from tkp_host.node.broker_address import BrokerAddress, read_authorities

_NTP_PORT = 123
_SENTENCES = {
    "wifi_password": "the Wi-Fi {wifi!r} refused the password: check TKP_WIFI_PASSWORD",
    "wifi_not_found": "there is no Wi-Fi {wifi!r} in reach: check its name, and that it is on "
    "2.4 GHz",
    "wifi": "the board is not on the Wi-Fi {wifi!r} (status {detail}): check the password, "
    "and the range",
    "unknown_host": "the host {detail} is unknown: check its name, or give its address",
    "no_name_server": "the network's name server does not answer for {detail}: give its address",
    "unreachable": "the broker {broker} cannot be reached ({detail}): check the port, and that it "
    "listens to other machines",
    "login": "the broker {broker} refused the login: check the user and TKP_MQTT_PASSWORD",
    "refused": "the broker {broker} refused the connection (code {detail}): see its log",
    "certificate": "the certificate of {broker} is not accepted ({detail}): check --ca, the "
    "host's name and the time",
    "ca": "the board cannot read the certificate in --ca: use one with an RSA or a NIST curve key",
    "tls": "TLS with {broker} failed ({detail}): check that this port speaks TLS 1.2",
    "slow_tls": "the handshake with {broker} holds up the board for {detail} s, which would cost "
    "values: give the broker a shorter chain, with P-256 or RSA 2048 keys",
    "closed": "the broker {broker} hung up: check that the port suits mqtt:// or mqtts://",
    "silent": "the broker {broker} does not answer: check that the port suits mqtt:// or mqtts://",
    "not_mqtt": "{broker} does not speak MQTT: check the port",
    "subscribe": "the broker does not let the node read tkp/NAME/resend, so a collector cannot ask "
    "it for records: allow that topic",
    "no_time_server": "the time server {detail} does not answer: name another with --ntp",
    "memory": "the board has no memory for the network beside these settings: use mqtt:// without "
    "TLS, fewer options, or a board with more memory",
}


class NetworkError(BoardError):
    """A node's trial of its network has failed. `cause` is a word such as `login`."""

    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """As the options of `tkp node set`. `ntp` may be "none", which is a modelled board's default.
    A real one asks the broker's machine, so that no board reaches a host that was not named.

    `keep` names those of `wifi_password`, `mqtt_password` and `ca` that stay as the board has them.
    """

    name: str | None = None
    wifi: str | None = None
    mqtt: str | None = None
    ca: str | Path | None = None
    ntp: str | None = None
    wifi_password: str | None = field(default=None, repr=False)
    mqtt_password: str | None = field(default=None, repr=False)
    keep: tuple[str, ...] = ()

    def message(self, *, is_model: bool = True) -> dict[str, Any]:
        """It refuses what no board could do. Empty if there is nothing to store."""
        message: dict[str, Any] = {"name": self.name, "wifi": self.wifi}
        message["wifi_password"] = (self.wifi and self.wifi_password) or None
        if self.mqtt is not None:
            broker = BrokerAddress.parse(self.mqtt)
            message |= {"mqtt": broker.host, "mqtt_port": broker.port, "user": broker.user}
            message["tls"] = broker.tls or None
            message["mqtt_password"] = (broker.user and self.mqtt_password) or None
        if ntp := self.ntp if self.ntp is not None or is_model else message.get("mqtt"):
            message |= _time_server(ntp)
        if self.ca is not None:
            message["ca_file"] = str(Path(self.ca).absolute())
            message["ca"] = True if "ca" in self.keep else _authorities(self.ca)
        message = {key: value for key, value in message.items() if value is not None}
        try:
            NetworkSettings(message)
        except UnicodeError:
            raise SettingsError("a name or a password is not UTF-8: check the locale") from None
        return message | {"keep": list(self.keep)} if message and self.keep else message


def options_of(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The options that give these stored settings, but for the passwords."""
    options = {"name": stored.get("name"), "wifi": stored.get("wifi"), "ca": stored.get("ca_file")}
    if "mqtt" in stored:
        options |= {"mqtt": str(_broker(stored)), "ntp": "none"}
    if "ntp" in stored:
        port = stored["ntp_port"]
        options["ntp"] = stored["ntp"] + (f":{port}" if port != _NTP_PORT else "")
    return {name: value for name, value in options.items() if value is not None}


def status_of(
    stored: Mapping[str, Any], reply: Mapping[str, Any] | None, name: str
) -> dict[str, Any] | None:
    """What `tkp node status --json` has under `network`."""
    if "wifi" not in stored:
        return None
    reply = reply or {}
    options = options_of(stored)
    problem, time_problem = reply.get("problem"), reply.get("time_problem")
    is_done = reply.get("online") if "mqtt" in stored else reply.get("address")
    return {
        "state": "online" if is_done else "offline" if problem else "connecting",
        "name": name,
        "wifi": stored["wifi"],
        "address": reply.get("address"),
        "mqtt": options.get("mqtt"),
        "ntp": options["ntp"] if "ntp" in stored else None,
        "connections": reply.get("connections", 0),
        "unsent_records": reply.get("unsent"),
        "cause": problem and problem[0],
        "problem": problem and explain(problem, stored),
        "has_server_time": reply.get("server_time", False),
        "time_problem": time_problem and explain(time_problem, stored),
    }


def explain(failure: Sequence[str], stored: Mapping[str, Any]) -> str:
    cause, detail = failure
    sentence = _SENTENCES.get(cause, "the network's code failed: {detail}")
    broker = _broker(stored) if "mqtt" in stored else ""
    return sentence.format(detail=detail, wifi=stored.get("wifi"), broker=broker)


def _broker(stored: Mapping[str, Any]) -> BrokerAddress:
    return BrokerAddress(stored["mqtt"], stored["mqtt_port"], stored.get("user"), "tls" in stored)


def _time_server(text: str) -> dict[str, Any]:
    host, _, port = text.lower().partition(":")
    if port and not (port.isascii() and port.isdigit()):
        raise SettingsError(f"ntp is {text!r}: give HOST, HOST:PORT or none")
    return {} if text.lower() == "none" else {"ntp": host, "ntp_port": int(port or _NTP_PORT)}


def _authorities(path: str | Path) -> list[str]:
    certificates = read_authorities(path)
    if (size := sum(map(len, certificates))) > MOST_CA_BYTES:
        raise SettingsError(
            f"{path} holds {len(certificates)} certificates of {size:,} bytes, and a board takes "
            f"{MOST_CA_BYTES:,}: give only the one that signed the broker's"
        )
    return [base64.b64encode(certificate).decode() for certificate in certificates]
