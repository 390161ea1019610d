"""The questions to a name server and a time server, and what their answers say. No I/O."""

import struct

_ADDRESS_QUERY = b"\0\1\0\1"  # type A, class IN
_NO_SUCH_NAME = 3
_NTP_TO_1970_S = 2_208_988_800


def name_question(key: bytes, host: str) -> bytes:
    labels = b"".join([bytes([len(label)]) + label.encode() for label in host.split(".")])
    return key[:2] + b"\1\0\0\1\0\0\0\0\0\0" + labels + b"\0" + _ADDRESS_QUERY


def address_in(reply: bytes, sent: bytes) -> "str | None":
    """Empty if the name has no address, and None for anything but an answer to the question."""
    try:
        flags, questions, answers = struct.unpack_from(">HHH", reply, 2)
        if reply[:2] != sent[:2] or not flags & 0x8000 or flags & 15 not in (0, _NO_SUCH_NAME):
            return None
        at = 12
        for index in range(questions + answers):
            while 0 < reply[at] < 64:
                at += reply[at] + 1
            at += 2 if reply[at] else 1  # A name ends with a pointer, or with a zero.
            if index < questions:
                at += 4
                continue
            kind, _, _, size = struct.unpack_from(">HHIH", reply, at)
            at += 10 + size
            if kind == 1 and size == 4:
                return "%d.%d.%d.%d" % tuple(reply[at - 4 : at])
    except Exception:  # noqa: BLE001 - it is cut short, for which each Python has its own errors
        return None
    return ""


def time_question(key: bytes) -> bytes:
    """SNTP version 4. The server echoes the 8 bytes of the random key."""
    return b"\x23" + bytes(39) + key


def time_in(reply: bytes, sent: bytes) -> "int | None":
    """Milliseconds since 1970, or None unless it comes from a server whose clock is set."""
    if len(reply) < 48 or reply[24:32] != sent[40:]:
        return None
    if reply[0] & 7 != 4 or reply[0] >> 6 == 3 or not 0 < reply[1] < 16:
        return None
    seconds, fraction = divmod(int.from_bytes(reply[40:48], "big"), 1 << 32)
    if not seconds:
        return None
    return 1000 * ((seconds - _NTP_TO_1970_S) % (1 << 32)) + (1000 * fraction >> 32)  # Until 2106.
