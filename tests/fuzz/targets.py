"""Each parser of ours, as a function of bytes that fails on anything but a clear refusal."""

import binascii
import contextlib
import csv
import json
import tempfile
import warnings
from array import array
from pathlib import Path

import numpy as np

import tkp_host
from tests.support import frames as wire
from tests.support.reporting import batch
from tests.support.servers import NameServer, ntp_answer
from tests.support.wires import CONNACK, Wire, packet, request
from tkp.chain import make_chain
from tkp.link import protocol
from tkp.node import documents, records
from tkp.node.lines.records import part_of
from tkp.node.network import Failure, answers
from tkp.node.network.mqtt import Client
from tkp.node.settings import NodeSettings
from tkp.plan.board import BoardPlan
from tkp.settings import Settings
from tkp.words import MICRO
from tkp_host.collect.batch import BadBatch, parse_batch
from tkp_host.errors import BoardError, InputError, SettingsError, TkpError
from tkp_host.link.assembler import Assembler
from tkp_host.link.frames import FrameDecoder
from tkp_host.node.log import Download, watched_in


def frames(data):
    """Once as it is, and once cut up with right CRCs added, or nothing would get past them."""
    sealed = b"".join(map(wire.frame, data.split(b"\xff\xff\xff")))
    for stream in (data, sealed):
        decoder, assembler = FrameDecoder(), Assembler(wire.INFO, 7)
        blocks = assembler.feed(decoder.feed(stream))
        decoder.take_text(quiet=True)
        assert assembler.values + assembler.lost_by_cause.total() == assembler.next_index
        starts = [block.first_index for block in blocks if len(block.envelope)]
        assert starts == sorted(set(starts))


def commands(data):
    """The board's parser, its checks, and a chain made from whatever passes them."""
    protocol.parse_command(data)
    command = protocol.parse_command(b"#tkp %s %08x" % (data, binascii.crc32(data)))
    if command is None:
        return
    with contextlib.suppress(SettingsError):
        settings = Settings(command[2])
        plan = BoardPlan(
            settings.fs_uhz,
            settings.carrier_uhz or 0,
            lag=settings.lag,
            decimate=settings.decimate or 1,
            band=settings.band_uhz,
            cull=settings.cull,
            frequency=settings.frequency,
            per_hz=MICRO,
        )
        chain = make_chain(plan, 16, settings.math)
        values = chain.process(array("H", [0, 4095, 4095, 0] * 4), 0, 16)
        assert all(0 <= word < 1 << 30 for word in chain.words[: values * chain.width])


def tables(data):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        path = Path(folder) / "table.csv"
        path.write_bytes(data)
        with contextlib.suppress(InputError, SettingsError):
            signal = tkp_host.read(path)
            assert 0 < signal.fs < np.inf
            assert signal.gaps or np.isfinite(signal.samples).all()


def node_log(data):
    """Records as they are and with right CRCs; then the same bytes as a settings file."""
    size = records.RECORD_BYTES
    fields = (data[at : at + size - 4] for at in range(0, len(data), size))
    sealed = b"".join(each + binascii.crc32(each).to_bytes(4, "little") for each in fields)
    for content in (data, sealed):
        download = Download()
        with contextlib.suppress(BoardError):
            download.add(content)
            stored = [content[at : at + size] for at in range(0, len(content), size)]
            rows = [each for each in stored if not part_of(records.version_of(each))]
            assert len(download.records) + download.damaged == len(rows)
            commas = 5 + 2 * len(watched_in(download.records))
            assert {row.count(",") for row in download.csv().splitlines()} == {commas}
    for content in (data, b"tkp-settings 1 %08x\n%s" % (binascii.crc32(data), data)):
        with contextlib.suppress(TkpError, SettingsError):
            NodeSettings(documents.decode("settings", content))


def mqtt(data):
    """What a node reads from the network. However it is cut up, it must mean the same."""
    outcomes = set()
    for most in (1, 5, 1000):
        client = Client(Wire(data, most))
        client.log_in("id", None, None, ())
        client.subscribe("t/resend")
        with contextlib.suppress(Failure):
            while client.poll():
                pass
        assert len(client.message or b"") < 96
        outcomes.add((client.is_accepted, client.message, tuple(client.awaited)))
    assert len(outcomes) == 1
    assert (answers.address_in(data, _NAME_QUESTION) or "...").count(".") == 3
    assert (answers.time_in(data, _TIME_QUESTION) or 0) >= 0


def batches(data):
    """Whatever the collector accepts is a row of the right cells, none of them a formula."""
    with contextlib.suppress(BadBatch):
        for _, record in parse_batch(data).records:
            (cells,) = csv.reader(
                record.csv_row(with_unit=True, utc=True).encode().decode().split("\n")
            )
            assert len(cells) == 8
            assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def _configure(**settings):
    message = {"fs_uhz": 48 * 10**9, "carrier_uhz": 11 * 10**9} | settings
    return b"1 7 configure " + json.dumps(message).encode()


_STREAM = wire.stream_frames(data_frames=3)[0]
_NAME_QUESTION = answers.name_question(b"id", "broker.test")
_TIME_QUESTION = answers.time_question(b"a nonce!")
SEEDS = {
    mqtt: [
        CONNACK + packet(0x90, b"\0\1\0") + request(b"12") + packet(0xD0, b""),
        CONNACK + request(bytes(300)) + packet(0x40, b"\0\1") + request(b"3", 0x31),
        NameServer.answer(_NAME_QUESTION),
        ntp_answer(_TIME_QUESTION, 1.8e9),
    ],
    batches: [batch(0, 2), batch(4, 1, first=9, dated=False, unit="=g", flags=1 << 12)],
    frames: [b"".join(_STREAM), b"\xff\xff\xff".join(FrameDecoder().feed(b"".join(_STREAM)))],
    commands: [
        _configure(lag=1, decimate=3, math="float", frequency=True),
        _configure(band_uhz=[9 * 10**9, 12 * 10**9], cull=True, frequency=True, bias_uv=5),
        _configure(source="i2s", i2s_pins=[1, 2, 3], gain=4, range_mv=[0, 3300], kernel="python"),
    ],
    node_log: [
        b'{"acquisition": "LED"}',
        b"".join(records.pack(2, 9000 * n, 37 * n, [1, 2, 3], n) for n in range(4)),
        b'{"acquisition": {"fs_uhz": 8000000000}, "log_every_us": 1000000, "led_pin": "LED", '
        b'"alarm_above_uv": 500000, "alarm_pin": 15, "output_pin": 16, "latch": true}',
    ],
    tables: [
        b"time (ms),x (V)\n0,1\n1,2\n2,-1.5\n3,1e-3\n",
        b"# scope\r\nX;CH1;Start;Increment\r\nSequence;Volt;0;0,5\r\n0;1,5\r\n1;2,5\r\n2;3\r\n",
        b";Headers, time,V(a)\n0,1\n1e-6,2\n4e-5,1\n1.5e-4,0\n1.9e-4,-1\n3e-4,0\n1,2\n1.0001,1\n",
        b"t (s),u\n0,719 mV\n1,1.1 V\nready\n2,\n3,-5 mV\n4,2 V\n5,1 V\n",
        b"".join(b"9,59,59,%d,0.%d\n" % (39 * n + 1000, n * 7 % 10) for n in range(9)),
        b"# fs = 5 Hz\n" + b"".join(b"a: %d mV\nb: 1.%d V\n" % (n * 7 % 9, n) for n in range(30)),
        b"time_s,envelope,flags\n0.5,1,\n1.5,2,clipped\n4.5,2,gap\n5.5,1,\n",
        '"Zeit"\t"a"\n12:00:00.1\t1\n12:00:00.2\t2\n12:00:00.3\t3\n'.encode("utf-16"),
    ],
}
TARGETS = {target.__name__: target for target in SEEDS}
