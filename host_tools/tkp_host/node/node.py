"""The node on a connected board."""

import base64
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tkp.node import records
from tkp.node.lines.records import records_a_row
from tkp_host.errors import BoardError, SettingsError
from tkp_host.install import Progress, no_progress
from tkp_host.link import Board, StreamSettings
from tkp_host.link.node_clock import tell_time
from tkp_host.link.restart import restart
from tkp_host.link.settings import calibration_of, engine_of
from tkp_host.node import network, wear
from tkp_host.node.lines import LineReading, Watch
from tkp_host.node.log import Download, utc_text
from tkp_host.node.network import NetworkError, NetworkOptions
from tkp_host.node.settings import NodeOptions, options_of, settings_in_force
from tkp_host.sensor import Sensor

_FIRST_VALUE_S = 1.0
_ASK_AGAIN_S = 0.05
_LONGEST_AWAITED_WINDOW_S = 4.0
_CONNECT_S = 15.0
_PIECE_BYTES = 600
_FAULTS = {
    "rail": records.RAIL,
    "error": records.ERROR,
    "untracked": records.UNTRACKED,
    "blind": records.BLIND,
}
_ALARMS = {"above": records.ABOVE, "below": records.BELOW, "line": records.LINE}


class Node:
    def __init__(self, board: Board) -> None:
        self.board = board

    def set(
        self,
        stream: StreamSettings,
        options: NodeOptions,
        reporting: NetworkOptions | None = None,
        *,
        offline: bool = False,
    ) -> float | None:
        """The board tries the settings, stores them and starts. A refusal changes nothing.

        New network settings must connect, unless it is told that it is `offline`.
        Returns the peak amplitude of the carrier, if the board has measured one.
        """
        if stream.fs is None:
            stream = replace(stream, fs=self.board.default_fs(stream))
        spec = self.board.spec
        arguments = {"settings": options.message(stream.message(spec), spec)}
        wanted = reporting.message(is_model=bool(self.board.info.model)) if reporting else {}
        with self._tidy_heap(_fills_the_heap(arguments["settings"] | {"network": wanted})) as held:
            arguments |= held
            if wanted:
                self._stage(wanted)
                arguments["network"] = {"now_ms": round(1000 * time.time()), "offline": offline}
            reply = self._ask("set", **arguments)
        if failure := reply.get("network_failure"):
            raise NetworkError(network.explain(failure, wanted), failure[0])
        self.board.info = replace(self.board.info, is_node=True)
        tell_time(self.board.channel)
        amplitude_uv = reply.get("carrier_amplitude_uv")
        return None if amplitude_uv is None else Sensor.parse(stream.sensor).level(amplitude_uv)

    def off(self) -> bool:
        """Stops the node and deletes its settings; the log stays. False if there was none."""
        was_node = self._ask("off")["was_node"]
        self.board.info = replace(self.board.info, is_node=False)
        return was_node

    def clear(self) -> None:
        """Ends a latched alarm. It comes back if its cause is still there."""
        self._ask("clear")

    def main_py(self) -> str | None:
        """The start of the board's main.py, in hex."""
        return self._ask("flash")["main_py"]

    def await_network(self) -> None:
        """Until a node that has just started has reached its servers, or knows why it cannot."""
        clock_s = self.board.channel.clock_s
        give_up_s = clock_s() + _CONNECT_S
        while (status := self.status()["network"]) and clock_s() < give_up_s:
            knows_of_time = status["has_server_time"] or status["time_problem"] or not status["ntp"]
            if status["state"] == "offline" or (status["state"] == "online" and knows_of_time):
                return
            time.sleep(5 * _ASK_AGAIN_S)

    def status(self) -> dict[str, Any]:
        """What `tkp node status --json` prints. It waits a moment for a node that is starting,
        and for the first readings of all but its slow lines."""
        clock_s = self.board.channel.clock_s
        give_up_s = clock_s() + _FIRST_VALUE_S
        while _state(reply := self._ask("status")) == "starting" and clock_s() < give_up_s:
            time.sleep(_ASK_AGAIN_S)
        give_up_s = clock_s() + _LONGEST_AWAITED_WINDOW_S + _FIRST_VALUE_S
        while _awaits_a_line(reply) and clock_s() < give_up_s:
            time.sleep(4 * _ASK_AGAIN_S)  # Seldom, as a command may cost an ESP32 samples.
            reply = self._ask("status")
        stored = self._ask("settings")["settings"]
        settings = stored and settings_in_force(stored)
        level_uv, error, retry_at_s = (
            reply.get("level_uv"),
            reply["last_error"],
            reply["retry_at_s"],
        )
        uptime_s = reply["uptime_ms"] / 1000
        sensor = Sensor.of(stored and stored["acquisition"].get("sensor"))
        source = "i2s" if settings and settings["i2s"] else "adc"
        began_ms, reporting = reply.get("began_ms"), (stored or {}).get("network", {})
        name = reporting.get("name", f"tkp-{self.board.info.serial_number}")
        engine = engine_of(reply, source, self.board.info.chip)
        return {
            "state": _state(reply),
            "board": self.board.spec.name,
            "name": name if settings else None,
            "settings": settings,
            "utc": None if began_ms is None else utc_text(began_ms + reply["uptime_ms"]),
            "network": network.status_of(reporting, reply.get("network"), name),
            "cores": engine["cores"] if "raised" in reply else None,
            "sampler": engine["sampler"] if "raised" in reply else None,
            "notes": [*engine["notes"]],
            "boot": reply["boot"],
            "uptime_s": uptime_s if settings else None,
            "reset_cause": reply["reset_cause"],
            "level": None if level_uv is None else sensor.level(level_uv),
            "unit": settings and settings["unit"],
            "lines": _lines(reply.get("lines"), settings["watch"] if settings else [], sensor),
            "calibration": calibration_of(reply.get("calibration")),
            "alarms": [name for name, bit in _ALARMS.items() if reply["trouble"] & bit],
            "alarms_raised": reply.get("raised", 0),
            "faults": [name for name, bit in _FAULTS.items() if reply["trouble"] & bit]
            + ["settings"] * bool(reply["settings_problem"])
            + ["log"] * reply["log_failing"],
            "missed_samples": reply.get("missed", 0),
            "restarts": reply["restarts"],
            "retry_in_s": None if retry_at_s is None else max(0, retry_at_s - uptime_s),
            "last_error": error
            and {"text": error["text"], "boot": error["boot"], "time_s": error["time_ms"] / 1000},
            "problems": list(filter(None, [reply["settings_problem"], *reply["problems"]])),
            "log": {
                "records": reply["records"],
                "used_bytes": reply["records"] * records.RECORD_BYTES,
                "unsaved_records": reply["unsaved"],
                "days_that_fit": settings
                and wear.days_that_fit(
                    settings["log_bytes"],
                    settings["log_every_s"],
                    records_a_row(len(settings["watch"])),
                ),
            },
        }

    def options(self, *, to_keep: bool = False) -> dict[str, Any]:
        """The stored settings, by their options' names and without passwords; none if it is no
        node. With `to_keep` it raises unless a `set` of them would give the same node again."""
        stored, spec = self._ask("settings")["settings"], self.board.spec
        if to_keep and not stored:
            raise BoardError(
                "this board has no usable node settings: give all that you want to `tkp node set`, "
                "without --keep"
            )
        usual_mv = [round(volts * 1000) for volts in spec.input_range_v]
        if to_keep and stored["acquisition"].get("range_mv", usual_mv) != usual_mv:
            raise SettingsError(
                f"the node was set up for another input range than a {spec.title} has: name its "
                "board file with --board"
            )
        if not stored:
            return {}
        return options_of(stored, spec) | network.options_of(stored.get("network", {}))

    def flash_life_years(self, settings: dict[str, Any]) -> float:
        """`settings` is that of `status`."""
        a_row = records_a_row(len(settings["watch"]))
        return wear.flash_life_years(
            settings["records_a_save"] * a_row,
            settings["log_every_s"] / a_row,
            self._ask("flash")["free_bytes"],
            wear.RP2 if self.board.spec.is_rp2 else wear.ESP32,
        )

    def download(self, progress: Progress = no_progress, *, to_erase: bool = False) -> Download:
        """The whole log, while the node goes on. `erase` needs one that was fetched `to_erase`."""
        extent = self._ask("save", seal=to_erase)
        log = Download(extent["end"], sensors=extent.get("sensors", []))
        if extent.get("has_dates"):  # Firmware 0.1.0 has no dates.
            log.marks = base64.b64decode(self._ask("dates")["marks"])
        number, done = extent["first"], 0
        while number < log.end:
            reply = self._ask("read", number=number)
            number = reply["number"]
            count = min(reply["count"], log.end - number)
            if count <= 0:
                break
            content = base64.b64decode(reply["records"])[: count * records.RECORD_BYTES]
            # What is not there counts as damaged.
            log.add(content.ljust(count * records.RECORD_BYTES, b"\0"), number)
            number += count
            done += count
            progress("Log", done * records.RECORD_BYTES, extent["records"] * records.RECORD_BYTES)
        log.overtaken = extent["records"] - done
        return log

    def erase(self, log: Download) -> None:
        """Erases the records of this download, and none that have come since."""
        if log.end % records.RECORDS_A_FILE:
            raise BoardError("this download cannot be erased: fetch it with to_erase=True")
        self._ask("erase", before=log.end)

    @contextmanager
    def _tidy_heap(self, is_wanted: bool) -> Iterator[dict[str, Any]]:
        """An RP2040 has no room for a `set` beside a node that fills it, nor for that node in the
        heap that a `set` leaves. So a soft reset comes before, with the node held, and after."""
        info, channel = self.board.info, self.board.channel
        is_small = info.chip == "rp2040" and info.model != "virtual"
        stored = (is_small and self._ask("settings")["settings"]) or {}
        if not (is_small and (is_wanted or _fills_the_heap(stored))):
            yield {}
            return
        if stored:
            self._ask("hold")
        restart(channel)
        try:
            yield {"is_held": True}
        except (BoardError, SettingsError) as error:
            if type(error) is BoardError or isinstance(error, SettingsError):  # It still answers.
                restart(channel)
                tell_time(channel)
            raise
        restart(channel)
        tell_time(channel)

    def _stage(self, wanted: dict[str, Any]) -> None:
        """In base64, so that a REPL which echoes the command shows no password."""
        text = base64.b64encode(json.dumps(wanted, ensure_ascii=False).encode()).decode()
        for at in range(0, len(text), _PIECE_BYTES):
            self._ask("stage", text=text[at : at + _PIECE_BYTES], is_first=not at)

    def _ask(self, action: str, **arguments: Any) -> dict[str, Any]:
        return self.board.channel.command("node", action=action, **arguments)


def _fills_the_heap(message: dict[str, Any]) -> bool:
    reporting = message.get("network", {})
    return "tls" in reporting or ("wifi" in reporting and "watch" in message)


def _lines(
    stored: list[Any] | None, watched: list[dict[str, Any]], sensor: Sensor
) -> list[dict[str, Any]]:
    """A node that is not sampling sends none."""
    readings = [LineReading.from_stored(line, sensor) for line in stored or ()]
    return [
        reading._asdict() | {"limit": line["limit"]}
        for line, reading in zip(
            watched, readings or [LineReading(line["hz"]) for line in watched], strict=True
        )
    ]


def _awaits_a_line(reply: dict[str, Any]) -> bool:
    unread = [LineReading.from_stored(line, Sensor()) for line in reply.get("lines", ())]
    windows_s = [Watch(line.watch_hz).window_s for line in unread if line.amplitude is None]
    too_short_s = reply["uptime_ms"] / 1000 - _FIRST_VALUE_S
    return any(too_short_s < each <= _LONGEST_AWAITED_WINDOW_S for each in windows_s)


def _state(reply: dict[str, Any]) -> str:
    if reply["trouble"] & records.FAULTS or reply["settings_problem"]:
        return "fault"
    if not reply["is_node"]:
        return "off"
    if reply["trouble"]:
        return "alarm"
    if reply["log_failing"]:
        return "fault"
    return "starting" if reply.get("level_uv") is None else "running"
