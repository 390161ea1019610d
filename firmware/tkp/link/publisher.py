"""Sends a stream to the host: values, raw samples and status. Once made, it never allocates."""

import struct

from tkp.clock import ticks_diff, ticks_us
from tkp.engine.one_core import MOST_WORDS_A_BLOCK, Acquisition, Sink
from tkp.link import protocol
from tkp.link.console import MOST_PACED_WORDS, Console
from tkp.link.counter import Counter
from tkp.link.framer import Framer
from tkp.link.protocol import COUNTER_MASK, CRC_BYTES, STREAM_HEADER_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from tkp.engine.swing import SwingCheck

_OUTBOX_BYTES = 8192
_FRAMES_PER_S = 50
_SLOW_LINK_FRAMES_PER_S = 20
_STATUS_US = 250_000
_ENDLESS = 1 << 56
_SWING_AT = STREAM_HEADER_BYTES + protocol.STATUS_BODY_BYTES
# Room that each kind of frame leaves in the outbox, so that the more important ones get through.
_SPARE_AFTER_DATA = 256
_SPARE_AFTER_RAW = 1536


class _Batch:
    """Consecutive items gathering in a frame. `index` is the number of the first."""

    def __init__(self, item_bytes: int, wanted: int, capacity: int, first_index: int) -> None:
        self.frame = bytearray(STREAM_HEADER_BYTES + item_bytes * capacity + CRC_BYTES)
        self.wanted = wanted
        self.capacity = capacity
        self.index = Counter(first_index)
        self.count = 0
        self.end = STREAM_HEADER_BYTES

    def move_on(self) -> None:
        self.index.add(self.count)
        self.count = 0
        self.end = STREAM_HEADER_BYTES


class Publisher(Sink):
    """Stream number `number`, ending after `values` values if that is not None."""

    def __init__(
        self,
        acquisition: Acquisition,
        console: Console,
        framer: Framer,
        number: int,
        values: "int | None",
        first_index: int = 0,
    ) -> None:
        self.number = number
        self.state = protocol.RUNNING
        self.on_finished: "Callable[[], None] | None" = None
        self._acquisition = acquisition
        self._console = console
        self._framer = framer
        self._pack_words = framer.kernels.get("frames", "pack_words")
        self._pack_codes = framer.kernels.get("frames", "pack_codes")
        chain = acquisition.chain
        self._width = chain.width
        self._values_left = Counter(_ENDLESS if values is None else values)
        self._ended = values == 0
        self._lost_to_sampler = self._lost_to_host = 0
        most = self._most_words() // chain.width
        wanted = self._per_frame(chain.plan.fs_hz / chain.plan.decimate, most)
        capacity = max(min(most, wanted + chain.most_values), chain.most_values)
        self._values = _Batch(4 * chain.width, wanted, capacity, first_index)
        # Where a write may wait, the outbox is emptied before each frame.
        self._make_room(
            len(self._values.frame) + _SPARE_AFTER_RAW if console.may_wait else _OUTBOX_BYTES
        )
        self._samples = _Batch(2, 1, 0, first_index * chain.plan.decimate)
        self._raw_left = Counter()
        self._status = bytearray(_SWING_AT + protocol.STATUS_SWING_BYTES + CRC_BYTES)
        self._swing: "SwingCheck | None" = None
        self._ends_swing = False
        self._status_due = self._status_is_filled = False
        self.restart_meter()

    def report_from(self, swing: "SwingCheck | None", ends_with_stream: bool) -> None:
        self._swing, self._ends_swing = swing, ends_with_stream
        if swing:
            swing.mark_taken()

    def restart_meter(self) -> None:
        self._console.was_held_up = False
        self._status_at_us = ticks_us()
        self._idle_at_us = self._console.idle_us

    def send_raw(self, samples: "int | None") -> None:
        """Sends the next `samples` ADC codes too, or all of them. The first call allocates."""
        if not self._samples.capacity:
            sampler = self._acquisition.sampler
            most = max(2 * self._most_words(), sampler.block)
            wanted = self._per_frame(self._acquisition.chain.plan.fs_hz, most)
            self._samples = _Batch(2, wanted, most, self._samples.index.total())
            frames = len(self._values.frame) + len(self._samples.frame)
            self._make_room(frames + 2 * _SPARE_AFTER_RAW if self._console.may_wait else 0)
        self._raw_left = Counter(_ENDLESS if samples is None else samples)

    def join(self) -> bool:
        """Becomes a sink of an acquisition that is running, once a value's window has begun."""
        head_start = self._acquisition.head_start()
        if head_start >= 0:
            self._samples.index.add(head_start)
            self._acquisition.sinks.append(self)
        return head_start >= 0

    def end(self) -> None:
        """Takes no more values. What is waiting still goes out, then the last status."""
        self._ended = True

    def repeat_status(self) -> None:
        self._status_due = True

    def on_block(self, acquisition: Acquisition) -> None:
        if self._ended:
            return
        if self._samples.capacity:
            self._add_samples(acquisition)
        else:
            self._samples.index.add(acquisition.samples)
        count = acquisition.values
        if self._values_left.low > count:
            self._values_left.low -= count
        else:
            count = self._take_values(count)
        batch = self._values
        if batch.count + count > batch.capacity:
            self._flush_values()
        batch.count += count
        count *= self._width
        self._pack_words(batch.frame, acquisition.chain.words, batch.end, count)
        batch.end += 4 * count

    def on_loss(self, values: int, samples: int) -> None:
        if self._ended:
            return
        self._flush_values()
        self._flush_samples()
        values = self._take_values(values)
        self._values.index.add(values)
        if self._acquisition.cores == 1:  # Else the codes go their own way.
            self._samples.index.add(samples)
        if self._console.was_held_up:
            self._lost_to_host = self._lost_to_host + values & COUNTER_MASK
        else:
            self._lost_to_sampler = self._lost_to_sampler + values & COUNTER_MASK

    def on_unseen(self, samples: int) -> None:
        if self._samples.count:
            self._flush_samples()
        self._samples.index.add(samples)

    def send(self) -> None:
        """A step of the main loop: frames one thing at most."""
        if self._ended:
            self._finish()
        elif self._values.count >= self._values.wanted:
            self._flush_values()
        elif self._samples.count >= self._samples.wanted:
            self._flush_samples()
        elif self._status_is_filled:
            self._send_status()
        elif self._status_due or ticks_diff(ticks_us(), self._status_at_us) > _STATUS_US:
            self._fill_status()  # With the sending, it would be a polled sampler's longest step.

    def flush(self) -> None:
        self._flush_values()
        self._flush_samples()

    def _finish(self) -> None:
        """Nothing presses any more, so the last frames wait for room instead of being dropped."""
        if self._values.count:
            if not self._send(self._values, protocol.DATA, 0):
                return
            self._values.move_on()
        if self._samples.count:
            if not self._send(self._samples, protocol.RAW, 0):
                return
            self._samples.move_on()
        if self.state == protocol.RUNNING:
            self.state = protocol.FINISHED
            self._status_due = True
            if self._swing and self._ends_swing:
                self._swing.finish()
            if self.on_finished:
                self.on_finished()
        if self._status_due:
            self._fill_status()
            self._send_status()

    def _take_values(self, count: int) -> int:
        count = self._values_left.at_most(count)
        self._values_left.add(-count)
        self._ended = not (self._values_left.low or self._values_left.high)
        return count

    def _add_samples(self, acquisition: Acquisition) -> None:
        batch = self._samples
        count = self._raw_left.at_most(acquisition.samples)
        if count:
            self._raw_left.add(-count)
            if batch.count + count > batch.capacity:
                self._flush_samples()
            codes = acquisition.sampler.codes
            self._pack_codes(batch.frame, codes, batch.end, acquisition.offset << 14 | count)
            if not acquisition.sampler.has_kept(acquisition.samples):
                count = 0  # A write or a collection has let the DMA lap them.
            batch.count += count
            batch.end += 2 * count
        if count < acquisition.samples:
            self._flush_samples()
            batch.index.add(acquisition.samples - count)

    def _flush_values(self) -> None:
        batch = self._values
        if batch.count and not self._send(batch, protocol.DATA, _SPARE_AFTER_DATA):
            self._lost_to_host = self._lost_to_host + batch.count & COUNTER_MASK
        batch.move_on()

    def _flush_samples(self) -> None:
        if self._samples.count:
            self._send(self._samples, protocol.RAW, _SPARE_AFTER_RAW)
            self._samples.move_on()

    def _send(self, batch: _Batch, kind: int, spare: int) -> bool:
        if self._console.may_wait:
            self._console.pump()
        self._write_header(batch.frame, kind, batch.index)
        return self._framer.send(batch.frame, batch.end, spare)

    def _fill_status(self) -> None:
        elapsed_us = max(0, ticks_diff(ticks_us(), self._status_at_us))
        idle_us = self._console.idle_us - self._idle_at_us & COUNTER_MASK
        busy_us = max(0, elapsed_us - idle_us)
        frame = self._status
        struct.pack_into(
            protocol.STATUS_BODY, frame, STREAM_HEADER_BYTES, self.state, busy_us, elapsed_us
        )
        self._write_swing(frame)
        self._status_is_filled = True
        self.restart_meter()

    def _send_status(self) -> None:
        frame = self._status
        self._write_header(frame, protocol.STATUS, self._values.index)
        sent = self._framer.send(frame, len(frame) - CRC_BYTES)
        if sent and self._swing and not self._ended:
            self._swing.mark_taken()
        self._status_due = self._ended and not sent
        self._status_is_filled = False

    def _write_swing(self, frame: bytearray) -> None:
        check = self._swing
        if check:
            struct.pack_into(
                protocol.STATUS_SWING, frame, _SWING_AT, check.swing << 4, check.level << 4
            )

    def _write_header(self, frame: bytearray, kind: int, index: Counter) -> None:
        struct.pack_into(
            protocol.STREAM_HEADER,
            frame,
            0,
            protocol.PROTOCOL_VERSION,
            kind,
            self.number,
            self._width,
            index.low,
            index.high,
            self._lost_to_sampler,
            self._lost_to_host,
        )

    def _most_words(self) -> int:
        if self._acquisition.cores == 2:
            return self._acquisition.chain.most_values
        return MOST_PACED_WORDS if self._acquisition.sampler.paced else MOST_WORDS_A_BLOCK

    def _make_room(self, size: int) -> None:
        outbox = self._console.outbox
        outbox.resize(max(size, len(outbox.bytes)))

    def _per_frame(self, items_per_s: float, most: int) -> int:
        slow_link = self._console.bytes_per_s < 100_000
        frames_per_s = _SLOW_LINK_FRAMES_PER_S if slow_link else _FRAMES_PER_S
        return max(1, min(int(items_per_s / frames_per_s), most * 3 // 4))
