"""The messages by which Home Assistant finds a node. As text they take less memory than tables."""

import json

from tkp.board import chip
from tkp.version import VERSION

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
# Home Assistant keeps the entity of a line that is watched no more, so none goes by its index.
_LINE = (
    '{"dev":{"ids":"%s"},"o":{"name":"tkp-tracker"},"qos":1,"stat_t":"tkp/%s/state",'
    '"avty_t":"tkp/%s/status","name":"%s %s Hz","uniq_id":"%s-%s","val_tpl":"{{value_json.lines|'
    "selectattr('watch_hz','eq',%s)|map(attribute='%s')|first|default(None)}}\",%s,"
    '"stat_cla":"measurement"}'
)


def message(serial: str, name: str, unit: str) -> "list[str]":
    """In parts. The ids come from the serial number, so a new name keeps the history."""
    parts = [
        _DEVICE % (serial, name, json.dumps(chip.MACHINE), VERSION, name, name),
        _LEVEL % (serial, _keys_of(unit)),
    ]
    for key, title in (("alarm", "Alarm"), ("fault", "Fault")):
        parts.append(_PROBLEM % (key, title, serial, key, key))
    return parts + ["}}"]


def of_a_line(serial: str, name: str, unit: "str | None", hertz: str) -> "tuple[str, list[str]]":
    """The topic and the message for a line's amplitude, or with no unit for its frequency. In the
    device's own message they would make it too long for a full heap."""
    title, field = ("Line", "amplitude") if unit else ("Frequency of line", "frequency_hz")
    keys = _keys_of(unit or "Hz") + ("" if unit else ',"ent_cat":"diagnostic"')
    key = "%s-%s" % (field, hertz.replace(".", "_"))
    text = _LINE % (serial, name, name, title, hertz, serial, key, hertz, field, keys)
    return "homeassistant/sensor/%s/%s/config" % (serial, key), [text]


def _keys_of(unit: str) -> str:
    kind = json.loads(_CLASSES).get(unit)
    return '"unit_of_meas":%s,"dev_cla":%s' % (json.dumps(unit), json.dumps(kind))
