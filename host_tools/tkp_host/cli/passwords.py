"""Passwords come from the environment or a prompt, and never from a program's arguments."""

import os
from collections.abc import Container

import click

from tkp_host.cli import feedback
from tkp_host.node.broker_address import BrokerAddress

WIFI, MQTT = "TKP_WIFI_PASSWORD", "TKP_MQTT_PASSWORD"


def for_wifi(ssid: str | None) -> str | None:
    return _password(WIFI, f"Password of the Wi-Fi {ssid!r} (none if it is open)") if ssid else None


def for_broker(url: str | None) -> str | None:
    broker = BrokerAddress.parse(url) if url else None
    return _password(MQTT, f"Password for {broker}") if broker and broker.user else None


def is_due(variable: str, option: str, named: Container[str]) -> bool:
    """Whether a stored password is to be replaced."""
    return variable in os.environ or (option in named and feedback.can_ask())


def _password(variable: str, question: str) -> str | None:
    if variable in os.environ or not feedback.can_ask():
        return os.environ.get(variable) or None
    return click.prompt(question, "", hide_input=True, show_default=False, err=True) or None
