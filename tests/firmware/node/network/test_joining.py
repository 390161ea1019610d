"""The quirks of the radios' drivers and of mbedTLS."""

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.micropython import run_micropython
from tests.support.nodes import STREAMS, attached
from tests.support.reporting import network_for, reporting_node
from tests.support.servers import Mosquitto
from tkp_host.node import NetworkError, NodeOptions

# Each `connect` starts the next list of statuses, whose last one stays. A status lasts 0.1 s.
_JOIN = """
import tkp.clock
now_ms, tries, statuses = 0, given["tries"], given["before"]
tkp.clock.ticks_ms = lambda: now_ms
class WLAN:
    PM_NONE = STA_IF = STAT_IDLE = 0
    STAT_CONNECTING, STAT_GOT_IP, STAT_NO_AP_FOUND, STAT_WRONG_PASSWORD = 1, 3, -2, -3
    def __init__(self, *arguments, **settings):
        pass
    active = config = disconnect = __init__
    def connect(self, ssid, key):
        statuses[:] = statuses[:-1] + tries.pop(0)
    def status(self):
        return statuses[0]
WLAN.WLAN = sys.modules["network"] = WLAN
from tkp.node.network import Failure
from tkp.node.network.wifi import Wifi
wifi = Wifi({"wifi": "shop"})
assert not wifi.isconnected()
try:
    for _ in wifi.join():
        now_ms += 100
        statuses[:] = statuses[1:] or statuses
    print(json.dumps(wifi.isconnected()))
except Failure as failure:
    print(json.dumps(failure.args[0]))
"""


@pytest.mark.parametrize(
    ("before", "tries", "outcome"),
    [
        ([3, 3, 3, 0], [[1, -3]], "wifi_password"),
        ([0], [[1, -3, -3, 1, 2, 3]], True),
        ([0], [[1, -2], [1, -2], [1, 3]], True),
        ([0], [[1, -2]] * 3, "wifi_not_found"),
        ([0], [[1]], "wifi"),
    ],
    ids=["still joined", "refused at first", "missed twice", "not there", "no answer"],
)
def test_a_join_waits_for_the_radios_last_word(before, tries, outcome):
    assert run_micropython(_JOIN, {"before": before, "tries": tries}) == outcome


def test_a_want_of_memory_within_a_handshake_is_named():
    program = """
from tkp.node.network.broker import _is_want_of_memory
print(json.dumps([_is_want_of_memory(code) for code in given]))
"""
    numbers, rsa, curve, x509, fatal_alert, reset = 0x10, -0x4290, -0x4D80, -0x2880, -0x7780, 104
    named = run_micropython(program, [numbers, rsa, curve, x509, fatal_alert, reset])
    assert named == [True] * 4 + [False] * 2


def test_a_handshake_that_would_cost_values_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(ec, "SECP256R1", ec.SECP521R1)
    with (
        Mosquitto(tmp_path, tls=True) as broker,
        reporting_node(None) as model,
        attached(model) as node,
        pytest.raises(NetworkError, match="P-256") as error,
    ):
        node.set(STREAMS["pico"], NodeOptions(), network_for(broker))
    assert error.value.cause == "slow_tls"
