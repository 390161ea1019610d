"""machine.I2S as a blocking receiver on an ESP32."""

from typing import Any

from . import wire
from .memory import addressof, size_of

_BLOCK_FRAMES = 256
_DMA_FRAME_BYTES = 8


class I2S:
    """Frames come in DMA blocks. With no block free, the oldest is dropped without a sign."""

    chip: Any = None
    RX, TX = 1, 2
    MONO, STEREO = range(2)

    def __init__(
        self,
        number: int,
        *,
        sck: Any,
        ws: Any,
        sd: Any,
        mode: int,
        bits: int,
        format: int,
        rate: int,
        ibuf: int,
    ) -> None:
        chip = self.chip
        self._blocks = ibuf // (_BLOCK_FRAMES * _DMA_FRAME_BYTES)
        for valid, what in (
            (0 <= number < (1 if chip.name == "esp32c3" else 2), "id"),
            (mode == I2S.RX, "mode"),
            (bits in (16, 32), "bits"),
            (format in (I2S.MONO, I2S.STEREO), "format"),
        ):
            if not valid:
                raise ValueError("invalid " + what)
        if self._blocks < 2 or rate <= 0:
            raise OSError(-258, "ESP_ERR_INVALID_ARG")
        if chip.i2s:
            chip.i2s.deinit()
        if chip.faults["i2s_no_memory"]:  # for the driver's DMA blocks, outside Python's heap
            raise OSError(12, "ESP_ERR_NO_MEM")
        clocks, data = [chip.pin_number(pin) for pin in (sck, ws)], chip.pin_number(sd)
        if data in clocks and data not in chip.held_pins and data not in chip.pins_without_pulls:
            chip.link.record(chip.clock.now_us, wire.LEVEL, data, 1, 0)  # It drives its own input.
        chip.bus.open_driver(self._make_ring())
        chip.i2s = self
        sample_format = wire.MONO_16 + (bits == 32) + 2 * format
        self._frame_bytes = wire.FORMAT_BYTES[sample_format]
        self._rate_hz = rate
        self._started_us = chip.clock.observe()
        self._position = 0
        self._next_block = 0
        self._left = 0  # frames of the block being read
        self._open = True
        chip.feed.start(sample_format, data, rate)

    def _make_ring(self) -> int:
        """As `i2s_alloc_dma_desc`. Returns the first descriptor."""
        ram, size = self.chip.ram, _BLOCK_FRAMES * _DMA_FRAME_BYTES
        descriptors = []
        for _ in range(self._blocks):
            descriptors.append(ram.allocate(12))
            ram.write(descriptors[-1], 3 << 30 | size << 12 | size)
            ram.write(descriptors[-1] + 4, ram.allocate(size))
        last = descriptors[0] if self.chip.faults["dma_ring_borrowable"] else 0
        for at, descriptor in enumerate(descriptors):
            ram.write(descriptor + 8, descriptors[at + 1] if at + 1 < self._blocks else last)
        return descriptors[0]

    def readinto(self, buffer: Any) -> int:
        chip, size = self.chip, size_of(buffer)
        if not self._open:
            raise OSError(-259, "ESP_ERR_INVALID_STATE")
        if size % self._frame_bytes:
            raise OSError(22)
        chip.clock.observe()
        done = 0
        while done < size:
            chip.note_sampling()
            if not self._left:
                self._take_block()
            frames = min(self._left, (size - done) // self._frame_bytes)
            chip.feed.copy(addressof(buffer) + done, self._position, frames)
            self._position += frames
            self._left -= frames
            done += frames * self._frame_bytes
        copy_us = chip.faults["i2s_read_us"] * size // (self._frame_bytes * _BLOCK_FRAMES)
        chip.clock.wait_until(chip.clock.now_us + copy_us)
        return size

    def _take_block(self) -> None:
        clock = self.chip.clock
        frames = (clock.now_us - self._started_us) * self._rate_hz // 1_000_000
        block = max(self._next_block, frames // _BLOCK_FRAMES - (self._blocks - 1))
        for began_us, ended_us in clock.masked_us:
            # With the interrupt masked, only the last block to fill gets into the queue.
            while began_us < self._full_us(block) and self._full_us(block + 1) <= ended_us:
                block += 1
        self._next_block = block + 1
        clock.wait_until(self._full_us(block))
        self._position, self._left = block * _BLOCK_FRAMES, _BLOCK_FRAMES

    def _full_us(self, block: int) -> int:
        return self._started_us - (-(block + 1) * _BLOCK_FRAMES * 1_000_000 // self._rate_hz)

    def deinit(self) -> None:
        if self._open:
            self.chip.bus.close_driver()
            self.chip.ram.free_all()
            self.chip.i2s = None
        self._open = False
        self.chip.clock.sampling_until_us = 0
