"""What `tkp virtual` tells of a node's pins."""

import numpy as np

from tests.support.nodes import ALARM_PIN, OUTPUT_PIN, virtual_node, wait_for
from tkp_host.link import StreamSettings
from tkp_host.views.virtual_pins import PinWatch

FS = 4000


def test_the_alarm_the_led_and_the_output_are_told_as_they_change():
    time_s = np.arange(60 * FS) / FS
    volts = 1.65 + np.where(time_s < 1.5, 0.33, 0.99) * np.sin(2 * np.pi * 250 * time_s)
    options = {"alarm_above": 0.8, "alarm_pin": ALARM_PIN, "output_pin": OUTPUT_PIN}
    stream = StreamSettings(fs=FS, carrier=250, decimate=16)
    with virtual_node(options, volts, stream=stream, fs=FS) as model:
        watch, lines = PinWatch(model), []

        def told(*texts):
            lines.extend(watch.news())
            return all(any(text in line for line in lines) for text in texts)

        wait_for(lambda: told("LED steady", "output pin 16 at  30% (0.99 V)"))
        assert [line.partition(" s  ")[2] for line in lines if "alarm pin" in line] == [
            "alarm pin 15 low",
            "alarm pin 15 high (alarm or fault)",
        ]
        assert watch.panel(ascii_only=True).startswith("LED ##   alarm pin 15 high")
        model.set_signal(np.zeros(60 * FS), fs=FS)
        wait_for(lambda: told("LED flashing fast"))
