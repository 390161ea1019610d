"""The message by which Home Assistant finds a node. As text it needs less memory than as tables."""

import json

from tkp.board import chip, memory
from tkp.version import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Home Assistant drops an entity whose unit does not suit its class, and has none for acceleration.
_CLASSES = '{"V": "voltage", "mV": "voltage", "A": "current", "mA": "current", "mm/s": "speed"}'
_DEVICE = (
    '{"dev":{"ids":"%s","name":"%s","mdl":%s,"sw":"%s"},"o":{"name":"tkp-tracker"},"qos":1,'
    '"stat_t":"tkp/%s/state","avty_t":"tkp/%s/status","cmps":{'
)
_LEVEL = (
    '"level":{"p":"sensor","name":"Level","uniq_id":"%s-level","val_tpl":"{{value_json.level}}",'
    '%s,"stat_cla":"measurement","sug_dsp_prc":3}'
)
_PROBLEM = (
    ',"%s":{"p":"binary_sensor","name":"%s","uniq_id":"%s-%s","dev_cla":"problem",'
    "\"val_tpl\":\"{{'ON' if value_json.%s else 'OFF'}}\"}"
)


def message(serial: str, name: str, unit: str, watch: "list[Any]") -> "list[str]":
    """In parts. The ids come from the serial number, so a new name keeps the history."""
    kind = json.loads(_CLASSES).get(unit)
    keys = '"unit_of_meas":%s,"dev_cla":%s' % (json.dumps(unit), json.dumps(kind))
    parts = [
        _DEVICE % (serial, name, json.dumps(chip.MACHINE), VERSION, name, name),
        _LEVEL % (serial, keys),
    ]
    for key, title in (("alarm", "Alarm"), ("fault", "Fault")):
        parts.append(_PROBLEM % (key, title, serial, key, key))
    if watch:
        parts += memory.load("tkp.node.lines.reports").entities(serial, watch, keys)
    return parts + ["}}"]
