"""`tkp node set` with a network, and `tkp collect`, as commands."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cli import tkp, tkp_json
from tests.support.nodes import STREAMS, attached, wait_for
from tests.support.reporting import WIFI_PASSWORD, network_for, reporting_node
from tests.support.servers import (
    LOOPBACK,
    MOSQUITTO,
    PASSWORD,
    Mosquitto,
    NameServer,
    free_port,
    write_certificates,
)
from tkp_host.errors import SettingsError
from tkp_host.link.restart import restart
from tkp_host.node import NetworkError, NetworkOptions, NodeOptions
from tkp_host.node.broker_address import BrokerAddress
from tkp_host.virtual import AccessPoint, VirtualBoard

SECRETS = os.environ | {"TKP_WIFI_PASSWORD": WIFI_PASSWORD, "TKP_MQTT_PASSWORD": PASSWORD}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker"), tls=True) as running:
        yield running


def refusal(node, network, board="pico"):
    with pytest.raises(NetworkError) as error:
        node.set(STREAMS[board], NodeOptions(alarm_above=0.7), network)
    assert PASSWORD not in str(error.value) and WIFI_PASSWORD not in str(error.value)
    return error.value


def test_each_mistake_is_told_apart_and_leaves_the_old_node_running(broker, tmp_path):
    elsewhere = broker.url.replace(LOOPBACK, "{}").format
    with (
        NameServer() as names,
        Mosquitto(tmp_path / "old", tls=True, days=(-5, -1)) as expired,
        reporting_node(
            network_for(broker), access_point=AccessPoint("shop", WIFI_PASSWORD, dns=names.address)
        ) as model,
        attached(model) as node,
    ):
        for cause, words, changes in [
            ("wifi_password", "TKP_WIFI_PASSWORD", {"wifi_password": "another one"}),
            ("wifi_not_found", "'yard'", {"wifi": "yard"}),
            ("unknown_host", "nowhere.test", {"mqtt": elsewhere("nowhere.test")}),
            ("unreachable", "port", {"mqtt": f"mqtts://{LOOPBACK}:{free_port()}"}),
            ("login", "TKP_MQTT_PASSWORD", {"mqtt_password": "wrong"}),
            ("certificate", "--ca", {"ca": write_certificates(tmp_path / "other")}),
            ("certificate", "name", {"mqtt": elsewhere("broker.test")}),
            ("certificate", "expired", {"mqtt": expired.url, "ca": expired.ca}),
            ("closed", "mqtts://", {"mqtt": broker.url.replace("mqtts", "mqtt"), "ca": None}),
        ]:
            error = refusal(node, network_for(broker, **changes))
            assert error.cause == cause and words in str(error), error
        with pytest.raises(SettingsError, match="watchdog of 3 s"):
            node.set(STREAMS["pico"], NodeOptions(watchdog=2), network_for(broker))
        wait_for(lambda: node.status()["network"]["state"] == "online")
        status = node.status()
    assert (status["state"], status["boot"]) == ("running", 1)
    assert status["settings"]["alarm_above"] is None


def test_an_esp32_names_a_wrong_password_and_a_want_of_memory(broker):
    air = AccessPoint("shop", WIFI_PASSWORD)
    with (
        reporting_node(None, "esp32", access_point=air, room_for_tls=False) as model,
        attached(model) as node,
    ):
        wrong = network_for(broker, wifi_password="another one")
        assert refusal(node, wrong, "esp32").cause == "wifi_password"
        assert refusal(node, network_for(broker), "esp32").cause == "memory"
        with pytest.raises(NetworkError, match="no memory"):
            node.set(STREAMS["esp32"], NodeOptions(), network_for(broker), offline=True)
        status = node.status()
    assert (status["state"], status["network"]) == ("running", None)


def test_passwords_are_kept_by_keep_and_shown_nowhere(broker, tmp_path):
    with VirtualBoard(board="pico_w", access_point=AccessPoint("a shop", WIFI_PASSWORD)) as model:
        at = ["--port", model.port]
        flags = ["--fs", "20k", "--carrier", "1k", "--wifi", "a shop", *broker.flags]
        first = tkp("node", "set", *at, *flags, "--json", env=SECRETS)
        kept = tkp_json("node", "set", *at, "--keep", "--name", "fan")
        toml = tkp("node", "status", *at, "--toml").stdout
        with attached(model) as node:
            on_the_wire = node.board.channel.command("node", action="settings")
        (tmp_path / "node.toml").write_text(toml)
        tkp("node", "set", *at, "--config", tmp_path / "node.toml", "--offline", env=SECRETS)
        plain = tkp("node", "set", *at, *flags[:4])
    assert '"name": "tkp-' in first.stdout
    assert {key: kept["network"][key] for key in ("state", "name", "mqtt", "ntp")} == {
        "state": "online",
        "name": "fan",
        "mqtt": broker.url,
        "ntp": None,
    }
    assert "removed" in plain.stderr and "--wifi 'a shop'" in plain.stderr
    shown = repr([first.stdout, first.stderr, kept, toml, on_the_wire, plain.stderr])
    assert "sesame" not in shown and "cret" not in shown


def test_a_held_node_waits_for_one_boot_only():
    with reporting_node(None) as model, attached(model) as node:
        node.board.channel.command("node", action="hold")
        restart(node.board.channel)
        held = node.status()
        restart(node.board.channel)
        assert node.status()["state"] == "running"
    assert held["level"] is None and 0 < held["retry_in_s"] <= 30


def test_a_board_without_a_radio_says_so():
    flags = ["--wifi", "shop", "--mqtt", "mqtt://localhost", "--carrier", "1k"]
    assert "no radio" in tkp("node", "set", "--port", "virtual", *flags, status=2).stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mqtt": "mqtt://me:hunter2@host"}, "TKP_MQTT_PASSWORD"),
        ({"mqtt": "me:hunter2@host"}, "TKP_MQTT_PASSWORD"),
        ({"mqtt": "http://host"}, "cannot be read"),
        ({"mqtt": "mqtt://host:0"}, "cannot be read"),
        ({"mqtt": "mqtt://[::1]"}, "IPv4"),
        ({"mqtt": "mqtt://192.0.2.256"}, "IPv4"),
        ({"mqtt": "mqtt://192.0.2.010"}, "IPv4"),
        ({"ntp": "192.0.2"}, "IPv4"),
        ({"mqtt": "mqtts://host"}, "--ca"),
        ({"mqtt": "mqtts://host", "ca": __file__}, "no usable certificate"),
        ({"wifi": None}, "--wifi"),
        ({"mqtt": None}, "does nothing"),
        ({"wifi_password": "hunter2"}, "8 to 64"),
        ({"name": "a/#"}, "letters, digits"),
        ({"ntp": "host:x"}, "HOST:PORT"),
    ],
)
def test_bad_settings_are_refused_without_showing_a_password(options, words):
    with pytest.raises(SettingsError, match=words) as error:
        NetworkOptions(**{"wifi": "shop", "mqtt": "mqtt://host"} | options).message()
    assert "hunter2" not in str(error.value)


def test_only_a_real_board_has_a_time_server_that_was_not_named():
    options = NetworkOptions(wifi="shop", mqtt="mqtt://a%40b@Host")
    assert "ntp" not in options.message(is_model=True)
    assert options.message(is_model=False)["ntp"] == "host"
    assert str(BrokerAddress.parse(options.mqtt)) == "mqtt://a%40b@host:1883"


def test_the_collector_tells_a_refused_login_from_a_bad_certificate(broker, tmp_path):
    command = ["collect", "-o", tmp_path, "--mqtt", broker.url, "--seconds", 30, "--ca"]
    assert "refused the login" in tkp(*command, broker.ca, status=1).stderr
    other = write_certificates(tmp_path)
    assert "certificate" in tkp(*command, other, status=1, env=SECRETS).stderr


def test_the_manual_leads_from_a_bare_mosquitto_to_a_log(broker, tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "network.md").read_text("utf-8")
    *steps, last = re.findall(r"^\$ (.*)", page.split("```")[1], re.MULTILINE)
    script = "\n".join([f"trap '{last}' EXIT", *steps]).replace("18830", str(free_port()))
    path = [Path(sys.executable).parent, Path(MOSQUITTO).parent, os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, path))}
    options = {"cwd": tmp_path, "env": environment, "stdin": subprocess.DEVNULL}
    # It is stopped once it has a row, however slow this machine is.
    script = script.replace("--seconds 4", "&\nuntil grep -qs ^2, logs/*.csv; do sleep 0.1; done")
    subprocess.run(["bash", "-e", "-c", script], check=True, **options)
    assert "\n2,0.5000," in (tmp_path / "logs" / "pump.csv").read_text()
