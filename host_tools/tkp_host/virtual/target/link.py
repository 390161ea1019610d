"""The board's end of the pipes to its supervisor."""

from typing import Any

from . import wire
from .memory import addressof, move, words

_MAX_EVENTS = 256
_HEADER_BYTES = wire.REQUEST_WORDS * wire.WORD_BYTES
_EVENT_BYTES = wire.EVENT_WORDS * wire.WORD_BYTES


class Link:
    """Fill in `request`, call `exchange`, read `reply`. Allocates nothing."""

    def __init__(self, transact: Any) -> None:
        self.request = words(wire.REQUEST_WORDS)
        self.reply = words(wire.REPLY_WORDS)
        self._transact = transact
        self._events = words(_MAX_EVENTS * wire.EVENT_WORDS)
        self._event_count = 0
        self._message = bytearray(
            _HEADER_BYTES + _MAX_EVENTS * _EVENT_BYTES + wire.MAX_OUTPUT_BYTES
        )

    def record(self, time_us: int, kind: int, pin: int, value: int, frequency_hz: int) -> None:
        """Queue an event for the next exchange."""
        events, at = self._events, self._event_count * wire.EVENT_WORDS
        events[at] = time_us
        events[at + 1] = kind
        events[at + 2] = pin
        events[at + 3] = value
        events[at + 4] = frequency_hz
        self._event_count += 1
        if self._event_count == _MAX_EVENTS:
            self.request[wire.COUNT] = 0
            self.exchange(wire.SAMPLES, self._message)

    def exchange(self, kind: int, body: Any, output_address: int = 0, output_size: int = 0) -> int:
        """Send the request, read the reply's body into `body` and return its size."""
        request = self.request
        request[wire.KIND] = kind
        request[wire.EVENTS] = self._event_count
        request[wire.OUTPUT] = output_size
        event_size = self._event_count * _EVENT_BYTES
        self._event_count = 0
        message = addressof(self._message)
        move(message, addressof(request), _HEADER_BYTES)
        move(message + _HEADER_BYTES, addressof(self._events), event_size)
        move(message + _HEADER_BYTES + event_size, output_address, output_size)
        self._transact(self._message, _HEADER_BYTES + event_size + output_size, self.reply, body)
        return self.reply[wire.BODY]
