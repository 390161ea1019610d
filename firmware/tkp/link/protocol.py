"""The wire protocol, for both ends. docs/protocol.md describes it in words."""

import binascii
import json

FIRST_RELEASE = "0.1.0"  # The oldest that speaks this protocol.
PROTOCOL_VERSION = 1

# Board to host: a zero, COBS(version, kind, body, CRC-32), and at least one more zero.
REPLY = 1
DATA = 2
STATUS = 3
RAW = 4
CRC_BYTES = 4

REPLY_HEADER = "<BBH"  # version, kind, the command's sequence number; then JSON
REPLY_HEADER_BYTES = 4

# version, kind, stream number, words a value, index (low, high), values lost so far to the
# sampler and to a slow host
STREAM_HEADER = "<BBBBIIII"
STREAM_HEADER_BYTES = 20
# Counters are split or wrapped here so that they stay small ints on the board.
COUNTER_BITS = 28
COUNTER_MASK = (1 << COUNTER_BITS) - 1

STATUS_BODY = "<III"  # state; microseconds busy, and elapsed, since the last status
STATUS_BODY_BYTES = 12
# It follows that: the input's swing and the envelope in 1/256 count, or zeros while they agree.
STATUS_SWING = "<II"
STATUS_SWING_BYTES = 8
IDLE = 0
RUNNING = 1
FINISHED = 2

# Host to board: one line of ASCII. It can hold no Ctrl-C, and a REPL takes it for a comment.
COMMAND_MARK = b"#tkp "
MAX_COMMAND_BYTES = 1200
# Sent between commands, it says that the host has read all that reached it.
HEARTBEAT = b" "

# A node says this before it compiles its modules, which takes seconds.
NODE_STARTING = "#tkp node starting"
NODE_FOLDER = "/tkp-node"  # A board with `settings` in it is a node.

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Message


def format_command(sequence: int, name: str, arguments: "Message") -> bytes:
    body = ("%d %d %s %s" % (PROTOCOL_VERSION, sequence, name, json.dumps(arguments))).encode()
    return COMMAND_MARK + body + (" %08x\r" % binascii.crc32(body)).encode()


def parse_command(line: bytes) -> "tuple[int, str, Message] | None":
    """(sequence, name, arguments), or None unless the line holds an intact command.

    A command of another protocol version reads as `identify`, whose reply shows the mismatch.
    """
    line = bytes(line).strip()
    body = line[:-9]
    start = body.find(COMMAND_MARK)
    while start >= 0:  # The remains of a cut command may come first.
        body = body[start + len(COMMAND_MARK) :]
        if ("%08x" % binascii.crc32(body)).encode() == line[-8:]:
            return _fields(body)
        start = body.find(COMMAND_MARK)
    return None


def _fields(body: bytes) -> "tuple[int, str, Message] | None":
    try:
        version, number, name, text = body.decode().split(" ", 3)
        sequence = int(number)
        if int(version) != PROTOCOL_VERSION:
            name, text = "identify", "{}"
        arguments = json.loads(text)
    except (ValueError, RuntimeError):  # RuntimeError: JSON nested deeper than the stack
        return None
    if not isinstance(arguments, dict) or not 0 <= sequence <= 0xFFFF:
        return None
    return sequence, name, arguments
