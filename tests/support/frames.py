"""A stream's frames, put together from the protocol's definition and other libraries' codecs."""

import struct
import zlib

import numpy as np
from cobs import cobs

from tkp.link import protocol
from tkp.words import PER_COUNT
from tkp_host.link import StreamInfo

VALUES_A_FRAME = 10
INFO = StreamInfo(
    fs_hz=48_000,
    carrier_hz=2400,
    lag=5,
    decimate=4,
    bias_counts=None,
    band_hz=None,
    cull=False,
    frequency=False,
    kernel="viper",
    source="inject",
    pin=None,
    unit="counts",
    volts_per_count=1,
    zero_code=0,
)


def frame(payload):
    return b"\0" + cobs.encode(payload + struct.pack("<I", zlib.crc32(payload))) + b"\0"


def header(kind, index, number=7, overrun=0, too_slow=0):
    high, low = divmod(index, 1 << protocol.COUNTER_BITS)
    fields = protocol.PROTOCOL_VERSION, kind, number, 1, low, high, overrun, too_slow
    return struct.pack(protocol.STREAM_HEADER, *fields)


def stream_frames(data_frames, number=7, values_a_frame=VALUES_A_FRAME):
    """The data frames and the last status; and the amplitudes that they carry."""
    words = np.random.default_rng(number).integers(1 << 20, size=(data_frames, values_a_frame)) << 4
    frames = [
        frame(header(protocol.DATA, n * values_a_frame, number) + row.astype("<u4").tobytes())
        for n, row in enumerate(words)
    ]
    last = struct.pack(protocol.STATUS_BODY, protocol.FINISHED, 1, 10)
    frames.append(frame(header(protocol.STATUS, words.size, number) + last))
    return frames, words.ravel() / PER_COUNT
