"""Virtual nodes with a real Mosquitto."""

import json
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import tkp_host
from tests.support.cli import tkp
from tests.support.nodes import ALARM_PIN, STREAMS, attached, level_of, run_for, status_of, wait_for
from tests.support.reporting import (
    QUICK,
    collecting,
    network_for,
    reporting_node,
    text_of,
    wait_for_more_rows,
)
from tests.support.servers import Listener, Mosquitto, NameServer, TimeServer
from tkp_host.node import Node, NodeOptions
from tkp_host.virtual import AccessPoint

ALARM = {"alarm_above": 1.2, "alarm_pin": ALARM_PIN}


def make_loud(model):
    model.set_signal(1.65 + 1.5 * np.sin(2 * np.pi * np.arange(2_000_000) / 20), fs=20_000)


def messages(listener, kind):
    return [json.loads(payload) for payload in listener.on(f"/{kind}")]


def numbers(listener):
    return [row["number"] for batch in messages(listener, "log") for row in batch["records"]]


@pytest.mark.parametrize(
    ("board", "tls", "runtime"),
    [("pico_w", True, None), ("esp32", False, "cpython")],
)
def test_the_collected_file_is_the_log_whatever_fails(board, tls, runtime, tmp_path):
    """No server tells the time, so one boot never learns it and the last only from `node log`."""
    folder = tmp_path / "logs"
    file = folder / "pump.csv"
    stream = STREAMS["esp32"] if board == "esp32" else replace(STREAMS["pico"], sensor="40mV/µ,g")
    with (
        Mosquitto(tmp_path, tls=tls) as broker,
        reporting_node(network_for(broker), board, stream=stream, runtime=runtime) as model,
    ):
        with collecting(broker, folder):
            wait_for_more_rows(file)
            broker.stop()
            run_for(model, 0.4)
            model.power_cycle()
            run_for(model, 1.2)
            broker.start()
            wait_for(lambda: "\n2," in text_of(file), "the second boot")
            model.access_point.drop()
            run_for(model, 0.4)
            model.access_point.restore()
            run_for(model, 0.2)
            wait_for_more_rows(file)
        run_for(model, 0.4)  # The broker takes these for nobody.
        model.power_cycle()
        with collecting(broker, folder):
            wait_for(lambda: "\n3," in text_of(file), "the third boot")
            log = tkp("node", "log", "--utc", "--port", model.port, encoding="utf-8").stdout
            wait_for(lambda: text_of(file).startswith(log), "the same rows")
    dated = {(row[0], row.endswith("Z")) for row in log.splitlines()[1:]}
    assert dated == {("1", True), ("2", False), ("3", True)}


def test_a_node_announces_itself_reports_its_alarm_at_once_and_leaves_a_will(tmp_path):
    options = {"log_every": 60, "alarm_above": 30, "alarm_pin": ALARM_PIN}
    stream = replace(STREAMS["pico"], sensor="40mV/g")
    with Mosquitto(tmp_path) as broker, Listener(broker) as listener:
        with reporting_node(network_for(broker), options=options, stream=stream) as model:
            wait_for(lambda: listener.on("pump/status") == [b"online"])
            calm = wait_for(lambda: [s for s in messages(listener, "state") if s["level"]])[-1]
            assert calm["level"] == pytest.approx(25, 0.01)
            assert (calm["unit"], calm["alarm"], calm["fault"]) == ("g", False, False)
            make_loud(model)
            wait_for(lambda: messages(listener, "state")[-1]["alarm"], "the alarm")
            assert not listener.on("/log")
        wait_for(lambda: listener.on("pump/status") == [b"online", b"offline"], "the will")
        with Listener(broker) as later:
            wait_for(lambda: len(later.heard) == 3, "what is retained")
    (config,) = messages(later, "config")
    assert later.on("/status") == [b"offline"]
    assert (config["stat_t"], config["avty_t"]) == ("tkp/pump/state", "tkp/pump/status")
    assert config["cmps"]["level"]["unit_of_meas"] == "g"
    assert config["cmps"]["level"]["dev_cla"] is None


def test_without_its_network_a_node_works_and_then_sends_all_behind_a_live_alarm(tmp_path):
    options = {"log_every": 0.01, "save_every": 0.5} | ALARM
    with (
        Mosquitto(tmp_path) as broker,
        reporting_node(network_for(broker), options=options) as model,
    ):
        model.access_point.drop()
        model.power_cycle()
        make_loud(model)
        wait_for(lambda: level_of(model, ALARM_PIN) == 1)
        run_for(model, 3)
        model.set_signal("sine")
        status = status_of(model)
        assert (status["network"]["cause"], status["restarts"]) == ("wifi_not_found", 0)
        backlog = status["network"]["unsent_records"]
        assert backlog > 200
        with Listener(broker) as listener:
            model.access_point.restore()
            wait_for(lambda: listener.on("/log"))
            make_loud(model)
            wait_for(lambda: backlog in numbers(listener), "the backlog")
    assert numbers(listener)[:backlog] == list(range(backlog))
    heard = [json.loads(text) for topic, text in listener.heard if topic.endswith(("log", "state"))]
    alarm_at = next(at for at, message in enumerate(heard) if message.get("alarm"))
    assert max(message.get("next", 0) for message in heard[:alarm_at]) < backlog


def test_requests_are_limited_and_nothing_else_is_obeyed(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Listener(broker) as listener,
        reporting_node(network_for(broker), options=QUICK | ALARM | {"latch": True}) as model,
    ):
        make_loud(model)
        wait_for(lambda: level_of(model, ALARM_PIN) == 1 and len(numbers(listener)) > 3)
        model.set_signal("sine")
        before = status_of(model)
        for junk in (b"-1", b"1e0", b"\xff", b'{"action": "clear"}', b"9" * 10, bytes(50_000)):
            listener.client.publish("tkp/pump/resend", junk)
            run_for(model, 0.1)
        count = len(numbers(listener))
        wait_for(lambda: len(numbers(listener)) > count + 6)
        assert numbers(listener).count(0) == 1
        began_s = model.time_s
        while numbers(listener).count(0) < 3:
            listener.client.publish("tkp/pump/resend", b"0")
            time.sleep(0.02)
        assert model.time_s - began_s > 1.9
        after = status_of(model)
    assert (after["alarms"], after["settings"]) == (["above"], before["settings"])
    assert after["network"]["connections"] == 1


def test_numbers_go_on_after_an_erase_and_a_power_cut(tmp_path):
    options = {"log_every": 60}
    with (
        Mosquitto(tmp_path) as broker,
        reporting_node(network_for(broker), options=options) as model,
    ):
        with attached(model) as node:
            node.set(STREAMS["pico"], NodeOptions(**options), network_for(broker))
            node.erase(log := node.download(to_erase=True))
        assert (len(log.records), log.end) == (1, 128)
        model.power_cycle()
        with Listener(broker) as listener, attached(model) as node:
            node.set(STREAMS["pico"], NodeOptions(**QUICK), network_for(broker))
            assert wait_for(lambda: numbers(listener))[0] == 128


def test_a_time_server_dates_earlier_records_and_goes_before_the_pc(tmp_path):
    with Mosquitto(tmp_path) as broker, NameServer() as names, TimeServer() as clock:
        clock.ahead_s = 86_400
        network = network_for(
            broker,
            mqtt=f"mqtt://broker.local:{broker.port}",
            ntp=clock.address.replace("127.0.0.1", "broker.test"),
        )
        with reporting_node(network, access_point=AccessPoint(dns=names.address)) as model:
            clock.is_silent = True
            model.power_cycle()
            run_for(model, 1.5)
            assert status_of(model)["utc"] is None
            clock.is_silent = False
            wait_for(lambda: status_of(model)["network"]["has_server_time"])
            with tkp_host.connect(model.port) as board:
                log = [record for record in Node(board).download().records if record.boot == 2]
            now_s = time.time()
    assert log[0].time_s == 0.1
    assert {
        round(b.utc_ms - a.utc_ms - 1000 * (b.time_s - a.time_s)) for a, b in pairwise(log)
    } == {0}
    assert log[-1].utc_ms / 1000 == pytest.approx(now_s + 86_400, abs=20)


def test_the_watchdog_sits_out_a_handshake_and_an_esp32_counts_its_cost(tmp_path):
    options = QUICK | {"watchdog": 1}
    with (
        Mosquitto(tmp_path, tls=True) as broker,
        Listener(broker) as listener,
        reporting_node(network_for(broker), "esp32_s3", options, runtime="cpython") as model,
    ):
        wait_for(
            lambda: (
                sum(row["missed"] for b in messages(listener, "log") for row in b["records"])
                >= 1.25 * 2000
            )
        )
        assert model.boots == 1
