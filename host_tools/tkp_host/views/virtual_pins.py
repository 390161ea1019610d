"""What a virtual node's alarm pin, LED and output are doing, in words."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from tkp.errors import TkpError
from tkp.node.documents import decode
from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.analog import OutputChange
from tkp_host.virtual.flash import NODE_SETTINGS

_SUPPLY_V = 3.3
_LED_WINDOW_S = 1.25  # A running node's flash comes once a second.
_LONGEST_FLASH_S = 0.3
_FAST_FLASHES = 3
_OUTPUT_EVERY_S = 1.0
_OUTPUT_STEP = 0.01
_MOST_ALARM_LINES = 10  # For one look. An alarm may chatter at the signal's own rate.
_BAR_CELLS = 20


class PinWatch:
    """Call `news` often. Times are the board's own, from its boot."""

    def __init__(self, board: VirtualBoard) -> None:
        self._board = board
        self._settings: dict[str, Any] = {}
        self._last_seen: OutputChange | None = None
        self._latest: dict[int, OutputChange] = {}
        self._led: deque[OutputChange] = deque(maxlen=4 * _FAST_FLASHES)
        self._told_led = "off"
        self._told_output, self._told_output_s = -1.0, -_OUTPUT_EVERY_S

    def news(self, *, with_output: bool = True) -> list[str]:
        """A line for each change of the alarm pin, of the LED's pattern, and now and then of the
        output."""
        self._settings = self._stored_settings()
        now_s, changes = self._board.time_s, self._take_changes()
        alarms = [change for change in changes if change.pin == self._settings.get("alarm_pin")]
        lines = [_at(change.time_s, self._alarm(change)) for change in alarms[-_MOST_ALARM_LINES:]]
        if skipped := len(alarms) - len(lines):
            lines.insert(0, _at(alarms[0].time_s, f"the alarm pin changed {skipped:,} times"))
        if (pattern := self._led_pattern(now_s)) != self._told_led:
            self._told_led = pattern
            lines.append(_at(now_s, f"LED {pattern}"))
        output = self._state_of("output_pin")
        is_due = with_output and not 0 <= now_s - self._told_output_s < _OUTPUT_EVERY_S
        if output and is_due and abs(output.value - self._told_output) >= _OUTPUT_STEP:
            self._told_output, self._told_output_s = output.value, now_s
            lines.append(_at(now_s, _output(output)))
        return lines

    def panel(self, *, ascii_only: bool = False) -> str:
        """All three as they stood at the last `news`, for a line that is drawn again and again."""
        return "   ".join(self._panel_parts("#-" if ascii_only else "█░"))

    def _panel_parts(self, marks: str) -> Iterator[str]:
        is_lit = bool(self._led and self._led[-1].value)
        yield f"LED {marks[not is_lit] * 2}"
        if not self._settings:
            yield "no node: `tkp node set --port PORT` makes it one"
        if alarm := self._state_of("alarm_pin"):
            yield self._alarm(alarm)
        if output := self._state_of("output_pin"):
            full = round(output.value * _BAR_CELLS)
            yield f"{_output(output)} {marks[0] * full}{marks[1] * (_BAR_CELLS - full)}"

    def _stored_settings(self) -> dict[str, Any]:
        try:
            return decode("settings", (self._board.flash / NODE_SETTINGS).read_bytes())
        except (OSError, TkpError):
            return {}

    def _take_changes(self) -> list[OutputChange]:
        """Those since the last call that leave a pin otherwise than it was."""
        unseen = []
        for change in reversed(self._board.outputs()):
            if change is self._last_seen:
                break
            unseen.append(change)
        changes = []
        led = self._board.outputs(self._settings.get("led_pin", "LED"))[-1:] if unseen else []
        for change in reversed(unseen):
            if self._last_seen and change.boot != self._last_seen.boot:
                self._latest.clear()
                self._led.clear()
            before, self._last_seen = self._latest.get(change.pin), change
            if not before or before.value != change.value:
                self._latest[change.pin] = change
                changes.append(change)
                if led and change.pin == led[0].pin:
                    self._led.append(change)
        return changes

    def _state_of(self, name: str) -> OutputChange | None:
        return self._latest.get(self._settings.get(name, -1))

    def _alarm(self, change: OutputChange) -> str:
        if self._settings.get("fail_safe"):
            meaning = "high (all is well)" if change.value else "low (trouble, or starting)"
        else:
            meaning = "high (alarm or fault)" if change.value else "low"
        return f"alarm pin {change.pin} {meaning}"

    def _led_pattern(self, now_s: float) -> str:
        if self._led and self._led[-1].value and now_s - self._led[-1].time_s > _LONGEST_FLASH_S:
            return "steady"
        recent = [change for change in self._led if now_s - change.time_s < _LED_WINDOW_S]
        flashes = sum(
            not after.value and after.time_s - before.time_s < _LONGEST_FLASH_S
            for before, after in pairwise(recent)
        )
        if flashes >= _FAST_FLASHES:
            return "flashing fast"
        if flashes:
            return "flashing slowly"
        return self._told_led if recent else "off"


def _at(time_s: float, text: str) -> str:
    return f"{time_s:10.3f} s  {text}"


def _output(change: OutputChange) -> str:
    return f"output pin {change.pin} at {change.value:4.0%} ({change.value * _SUPPLY_V:.2f} V)"
