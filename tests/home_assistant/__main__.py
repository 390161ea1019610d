"""A virtual node, a real Mosquitto and the real Home Assistant: `make home-assistant`.

The argument is a Python that has Home Assistant.
"""

import json
import subprocess
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path

from tests.support import servers
from tests.support.nodes import STREAMS, attached, wait_for
from tests.support.reporting import network_for, reporting_node
from tkp_host.node import NodeOptions

LEVEL, ALARM, FAULT = "sensor.pump_level", "binary_sensor.pump_alarm", "binary_sensor.pump_fault"
LINE, ITS_HZ = "sensor.pump_line_4_05_hz", "sensor.pump_frequency_of_line_4_05_hz"


def check(python, folder):
    shown = {}

    def follow(lines):
        for line in lines:
            entity, state, unit = json.loads(line)
            shown[entity] = state, unit

    def expect(what, is_right):
        try:
            wait_for(lambda: len(shown) >= 3 and is_right(), what)
        finally:
            print(f"{what}: {shown}")

    def is_level(wanted, unit, entity=LEVEL):
        state, its_unit = shown.get(entity, ("unknown", None))
        return state[0].isdigit() and abs(float(state) / wanted - 1) < 0.01 and its_unit == unit

    with servers.Mosquitto(folder / "broker") as broker:
        script = Path(__file__).with_name("entities.py")
        command = [python, "-I", script, folder, str(broker.port)]
        # It ends when its input does.
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as assistant:
            threading.Thread(target=follow, args=[assistant.stdout], daemon=True).start()
            try:
                with reporting_node(network_for(broker)) as model:
                    expect("The level in volts", lambda: is_level(1, "V"))
                    expect("All well", lambda: shown[ALARM][0] == shown[FAULT][0] == "off")
                    with attached(model) as node:
                        stream = replace(STREAMS["pico"], sensor="40mV/g")
                        options = NodeOptions(log_every=1, alarm_above=20)
                        node.set(stream, options, network_for(broker))
                    expect("An alarm, in g", lambda: shown[ALARM][0] == "on" and is_level(25, "g"))
                    model.set_signal("am")
                    with attached(model) as node:
                        options = NodeOptions(log_every=1, watch=[4.05])
                        node.set(stream, options, network_for(broker))
                    expect("A line", lambda: is_level(7.5, "g", LINE) and is_level(4, "Hz", ITS_HZ))
                expect("A dead node", lambda: {s for s, _ in shown.values()} == {"unavailable"})
            finally:
                assistant.stdin.close()
                assistant.wait()


if not servers.MOSQUITTO:
    sys.exit(servers.HOW_TO_GET_IT)
with tempfile.TemporaryDirectory() as scratch:
    check(sys.argv[1], Path(scratch))
