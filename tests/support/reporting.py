"""Virtual nodes that report to a broker, and what a node would send."""

import json
import os
import subprocess
from contextlib import contextmanager

from tests.support.cli import TKP
from tests.support.nodes import STREAMS, attached, wait_for
from tests.support.servers import PASSWORD
from tkp_host.node import NetworkOptions, NodeOptions
from tkp_host.node.log import utc_text
from tkp_host.virtual import VirtualBoard

NAME = "pump"
WIFI_PASSWORD = "open sesame"
QUICK = {"log_every": 0.1, "save_every": 0.3}
BEGAN_MS = 1_800_000_000_000


def network_for(broker, **changes):
    usual = {"name": NAME, "wifi": "shop", "wifi_password": WIFI_PASSWORD, "mqtt": broker.url}
    return NetworkOptions(**usual | {"ca": broker.ca, "mqtt_password": PASSWORD} | changes)


@contextmanager
def reporting_node(network, board="pico_w", options=QUICK, stream=None, **model_options):
    with VirtualBoard(board=board, **model_options) as model:
        with attached(model) as node:
            node.set(stream or STREAMS[board.partition("_")[0]], NodeOptions(**options), network)
        yield model


@contextmanager
def collecting(broker, folder, **streams):
    """`tkp collect`, which is killed at the end."""
    command = [*TKP, "collect", *broker.flags, "-o", str(folder)]
    environment = os.environ | {"TKP_MQTT_PASSWORD": PASSWORD}
    with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def text_of(path):
    return path.read_text("utf-8") if path.exists() else ""


def wait_for_more_rows(path, count=3):
    wanted = text_of(path).count("\n") + count
    wait_for(lambda: text_of(path).count("\n") >= wanted, "more rows")


def batch(start, count=3, *, first=None, log="ab12", boot=1, dated=True, **changes):
    """A node's message. A record's number is also its time in seconds."""
    first = start if first is None else first
    rows = [
        {"number": n, "boot": boot, "time_s": n, "min": 0.1, "mean": 0.25, "max": 0.9, "unit": "V"}
        | {"flags": 0, "missed": 0, "utc": utc_text(BEGAN_MS + 1000 * n) if dated else None}
        | changes
        for n in range(first, first + count)
    ]
    message = {"log": log, "from": start, "next": first + count, "picovolts": 10**12}
    began = utc_text(BEGAN_MS) if dated else None
    return json.dumps(message | {"began": began, "records": rows}).encode()
