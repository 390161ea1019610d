"""One `tkp collect` and a real Mosquitto, with 1000 simulated nodes at a record a second each.

Like real nodes, they send records again when asked, as the broker drops what it cannot queue while
the collector makes 1000 new files. They use the node's MQTT client, but no more of its firmware.
"""

import json
import os
import socket
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from paho.mqtt.client import Client as PahoClient
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.report import Row
from tests.support import servers
from tests.support.nodes import wait_for
from tests.support.reporting import batch, collecting, text_of
from tkp.node.network.mqtt import Client

NODES = 1000
SECONDS = 40
_SETTLING_S = 10
_CONNECTIONS = 50  # Each speaks for 20 nodes, so that no limit on open files is in the way.
_BATCH = 4
_MOST_GROWTH_BYTES = 1_000_000


class _Stream:
    """A socket as the node's own MQTT client wants it."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection
        self.write = connection.send

    def readinto(self, buffer: bytearray, size: int) -> int | None:
        try:
            return self._connection.recv_into(buffer, size)
        except BlockingIOError:
            return None


def _usage(pid: int) -> tuple[float, float, int]:
    """The time, and the process's CPU time and resident bytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return time.monotonic(), cpu_s, int(fields[21]) * os.sysconf("SC_PAGE_SIZE")


def _publish(client: Client, name: str, number: int) -> None:
    client.publish(f"tkp/{name}/log", [batch(number, 1).decode()])
    client.poll()
    client.publish(f"tkp/{name}/state", [json.dumps({"level": 0.25})], True)
    client.poll()


def _listen_for_requests(stack: ExitStack, port: int) -> deque[tuple[int, int]]:
    """It fills with a node's index, and the record from which that node is to send again."""
    requests: deque[tuple[int, int]] = deque()
    listener = PahoClient(CallbackAPIVersion.VERSION2)
    listener.on_message = lambda _, __, got: requests.append(
        (int(got.topic.split("/")[1].removeprefix("node-")), int(got.payload))
    )
    listener.connect(servers.LOOPBACK, port)
    listener.subscribe("tkp/+/resend")
    listener.loop_start()
    stack.callback(listener.loop_stop)
    stack.callback(listener.disconnect)
    return requests


def run() -> Iterator[Row]:
    if not (servers.MOSQUITTO and Path("/proc/self/stat").exists()):
        yield Row("A collector for 1000 nodes", "not measured: needs Linux and Mosquitto")
        return
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(servers.Mosquitto(folder))
        pid = stack.enter_context(collecting(broker, folder, stderr=subprocess.DEVNULL)).pid
        clients = []
        for index in range(_CONNECTIONS):
            address = (servers.LOOPBACK, broker.port)
            clients.append(Client(_Stream(stack.enter_context(socket.create_connection(address)))))
            clients[-1].log_in(f"fleet-{index}", None, None, ())
            clients[-1].poll()

        def has_every_row(name: str, rows: int) -> bool:
            return text_of(folder / f"{name}.csv").count("\n") == rows + 1

        wait_for(lambda: _publish(clients[0], "first", 0) or has_every_row("first", 1))  # type: ignore[func-returns-value]
        requests, asked = _listen_for_requests(stack, broker.port), 0
        began_s = time.monotonic()
        for second in range(SECONDS):
            if second == _SETTLING_S:
                before = _usage(pid)
            for node in range(NODES):
                time.sleep(max(0, began_s + second + node / NODES - time.monotonic()))
                _publish(clients[node % _CONNECTIONS], f"node-{node}", second)
                if requests:
                    index, first = requests.popleft()
                    asked += 1
                    client, end = clients[index % _CONNECTIONS], second + (index <= node)
                    for start in range(first, end, _BATCH):
                        again = batch(start, min(_BATCH, end - start)).decode()
                        client.publish(f"tkp/node-{index}/log", [again])
                        client.poll()
        after = _usage(pid)
        time.sleep(1)
        whole = sum(has_every_row(f"node-{node}", SECONDS) for node in range(NODES))
    share, growth = (after[1] - before[1]) / (after[0] - before[0]), after[2] - before[2]
    rate = NODES * (SECONDS - _SETTLING_S) / (after[0] - before[0])
    yield Row("Records a second", f"{rate:,.0f}", "1000", rate >= 0.99 * NODES)
    yield Row("  files that are whole a second after the last", str(whole), "1000", whole == NODES)
    yield Row("  requests for records that the broker dropped", f"{asked:,}")
    yield Row("  the collector's share of a core", f"{share:.0%}", "under 50 %", share < 0.5)
    yield Row(
        f"  its memory, and the growth over {SECONDS - _SETTLING_S} s",
        f"{after[2] / 1e6:.0f} MB; {growth / 1e6:+.2f} MB",
        "under 1 MB",
        growth < _MOST_GROWTH_BYTES,
    )
