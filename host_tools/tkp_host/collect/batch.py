"""A message on `tkp/NAME/log`. Anyone may have sent it, so every field is checked."""

import json
import re
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from tkp.node import records
from tkp.plan.lines import MOST_LINES
from tkp.settings import check_sensor
from tkp.words import MICRO
from tkp_host.errors import SettingsError
from tkp_host.node import LineReading, Record
from tkp_host.printable import printable
from tkp_host.sensor import Sensor

_LONGEST_BYTES = 65_536
_LOG_ID = re.compile(r"[0-9a-f]{1,32}")
_UTC = re.compile(r"2\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", re.ASCII)
_LIMIT = 1 << 32


class BadBatch(ValueError):
    """Its text never quotes the message."""


class Batch(NamedTuple):
    """From `start` up to `next`, the log `log` holds these records of one boot, and no others.

    `began_ms` dates those of that boot that came earlier without a time of day.
    """

    log: str
    start: int
    next: int
    began_ms: int | None
    records: list[tuple[int, Record]]


def parse_batch(payload: bytes) -> Batch:
    if len(payload) > _LONGEST_BYTES:
        raise BadBatch(f"it has {len(payload):,} bytes")
    try:
        message = json.loads(payload)
        start, end = _whole(message["from"]), _whole(message["next"])
        picovolts = message["picovolts"]
        rows = [(_whole(row["number"]), _record(row, picovolts)) for row in message["records"]]
        batch = Batch(message["log"], start, end, _ms(message["began"]), rows)
        taken = [number + part for number, record in rows for part in range(record.numbers)]
        numbers = [start - 1, *taken, end]
        is_in_order = numbers == sorted(set(numbers))
        if _LOG_ID.fullmatch(batch.log) and is_in_order and len({r.boot for _, r in rows}) < 2:
            return batch
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError, SettingsError):
        pass
    raise BadBatch("it is no batch of a node's records")


def _record(row: dict[str, Any], picovolts: int) -> Record:
    """By way of the stored whole numbers, so that it prints as the node's own does."""
    sensor, flags = _sensor(picovolts, row["unit"]), _whole(row["flags"])
    ticks = round(_number(row["time_s"]) * records.TICKS_PER_S)
    levels = None
    if not flags & records.EMPTY:
        microvolts = [sensor.microvolts(_number(row[key])) for key in ("min", "mean", "max")]
        levels = tuple(sensor.level(_whole(level)) for level in microvolts)
    time_s = _whole(ticks, _LIMIT * records.TICKS_PER_S) / records.TICKS_PER_S
    boot, missed = _whole(row["boot"]), _whole(row["missed"])
    lines = tuple(_line(line, sensor) for line in row.get("lines", ()))
    if len(lines) > MOST_LINES:
        raise ValueError
    return Record(boot, time_s, levels, flags, missed, sensor, _ms(row["utc"]), lines)


def _line(line: dict[str, Any], sensor: Sensor) -> LineReading:
    if type(line["alarm"]) is not bool:
        raise ValueError
    unread = LineReading(_hertz(line["watch_hz"]), alarm=line["alarm"])
    if line["amplitude"] is None:
        return unread
    amplitude = sensor.level(_whole(sensor.microvolts(_number(line["amplitude"]))))
    return unread._replace(frequency_hz=_hertz(line["frequency_hz"]), amplitude=amplitude)


def _hertz(value: Any) -> float:
    return _whole(round(_number(value) * MICRO), _LIMIT * MICRO) / MICRO


@lru_cache(maxsize=256, typed=True)
def _sensor(picovolts: int, unit: str) -> Sensor:
    if printable(check_sensor([picovolts, unit])[1]) != unit:
        raise ValueError
    return Sensor(picovolts, unit)


def _whole(value: Any, limit: int = _LIMIT) -> int:
    if type(value) is not int or not 0 <= value < limit:
        raise ValueError
    return value


def _number(value: Any) -> float:
    if type(value) not in (int, float):
        raise ValueError
    return value


def _ms(text: str | None) -> int | None:
    if text is None:
        return None
    if not _UTC.fullmatch(text):
        raise ValueError
    return round(datetime.fromisoformat(text).timestamp() * 1000)
