"""The collector's connection to the broker."""

import secrets
import socket
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import truststore
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from tkp_host.collect.collector import Collector
from tkp_host.errors import SettingsError, TkpError
from tkp_host.node.broker_address import BrokerAddress, read_authorities

_TOPICS = [("tkp/+/log", 1), ("tkp/+/status", 1)]
_KEEP_ALIVE_S = 30
_TURN_S = 0.1
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 8.0
_BAD_LOGIN = ("Bad user name or password", "Not authorized")


class _Refusal(TkpError):
    """Trying again will not help, unless it has worked before."""


class Subscription:
    """Feeds a collector. It asks the broker to keep nothing: the nodes' logs are the queue.

    `ca` is a PEM file. Without it, TLS trusts what this PC trusts.
    """

    def __init__(
        self,
        url: str,
        *,
        password: str | None = None,
        ca: str | Path | None = None,
        say: Callable[[str], None] = print,
    ) -> None:
        self._broker = BrokerAddress.parse(url)
        if ca and not self._broker.tls:
            raise SettingsError("--ca does nothing without mqtts://: use that, or leave it out")
        self._password, self._say = password, say
        self._tls = _tls_context(ca) if self._broker.tls else None
        self._is_subscribed = False

    def run(self, collector: Collector, is_stopped: Callable[[], object]) -> None:
        """Rides out a broker that is away. Raises if the very first try is refused."""
        has_worked, wait_s, said = False, _FIRST_WAIT_S, ""
        while not is_stopped():
            self._is_subscribed = False
            try:
                self._stay_connected(collector, is_stopped)
                return
            except ConnectionError as error:
                problem = str(error)
            except _Refusal as error:
                if not has_worked:
                    raise
                problem = str(error)
            if self._is_subscribed:
                has_worked, wait_s, said = True, _FIRST_WAIT_S, ""
            if problem != said:
                self._say(f"{problem}. Trying again until it is back")
            said, again_at_s = problem, time.monotonic() + wait_s
            while time.monotonic() < again_at_s and not is_stopped():
                time.sleep(_TURN_S / 2)
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _stay_connected(self, collector: Collector, is_stopped: Callable[[], object]) -> None:
        broker = self._broker
        client = Client(
            CallbackAPIVersion.VERSION2,
            f"tkp-collect-{secrets.token_hex(5)}",
            reconnect_on_failure=False,
        )
        if broker.user:
            client.username_pw_set(broker.user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        # Handled outside paho, which would take an error of the disk for one of the socket.
        arrived: list[MQTTMessage] = []
        client.on_message = lambda client, userdata, message: arrived.append(message)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        self._connect(client)
        ask_at_s = 0.0
        try:
            while not is_stopped():
                result = client.loop(_TURN_S)
                for message in arrived:
                    collector.take(message.topic, bytes(message.payload))
                arrived.clear()
                if result != MQTTErrorCode.MQTT_ERR_SUCCESS:
                    hint = "" if self._is_subscribed else " (does the port suit mqtt or mqtts?)"
                    raise ConnectionError(f"the broker {broker} hung up{hint}")
                if time.monotonic() >= ask_at_s:
                    ask_at_s = time.monotonic() + _TURN_S
                    for topic, payload in collector.requests():
                        client.publish(topic, payload)
        finally:
            client.disconnect()

    def _connect(self, client: Client) -> None:
        broker = self._broker
        try:
            client.connect(broker.host, broker.port, _KEEP_ALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise _Refusal(
                f"the certificate of {broker} is not accepted ({error.verify_message}): check --ca "
                "and the host's name"
            ) from None
        except (OSError, UnicodeError) as error:
            is_unknown = isinstance(error, socket.gaierror) and error.errno != socket.EAI_AGAIN
            if is_unknown or isinstance(error, UnicodeError):
                raise _Refusal(f"the host {broker.host} is unknown: check its name") from None
            cause = getattr(error, "strerror", None) or error
            raise ConnectionError(f"the broker {broker} cannot be reached ({cause})") from None

    def _on_connect(self, client: Client, userdata: Any, flags: Any, reason: Any, _: Any) -> None:
        if str(reason) in _BAD_LOGIN:
            raise _Refusal(
                f"the broker {self._broker} refused the login: check the user and TKP_MQTT_PASSWORD"
            )
        if reason.is_failure:
            raise ConnectionError(f"the broker {self._broker} refused the connection ({reason})")
        client.subscribe(_TOPICS)

    def _on_subscribe(self, client: Client, userdata: Any, id: int, reasons: Any, _: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            raise _Refusal(f"the broker {self._broker} does not let this user read tkp/#: allow it")
        self._is_subscribed = True
        self._say(f"Collecting from {self._broker}")


def _tls_context(ca: str | Path | None) -> ssl.SSLContext:
    if not ca:
        return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(cadata=b"".join(read_authorities(ca)))
    return context
