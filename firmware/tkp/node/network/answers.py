"""The questions to a name server and a time server, and what their answers say. No I/O."""

import struct

_ADDRESS_QUERY = b"\0\1\0\1"  # type A, class IN
_NO_SUCH_NAME = 3
_NTP_TO_1970_S = 2_208_988_800


def name_question(nonce: bytes, host: str) -> bytes:
    labels = b"".join([bytes([len(label)]) + label.encode() for label in host.split(".")])
    return nonce[:2] + b"\1\0\0\1\0\0\0\0\0\0" + labels + b"\0" + _ADDRESS_QUERY


def address_in(answer: bytes, question: bytes) -> "str | None":
    """Empty if the name has no address, and None for anything but an answer to the question."""
    try:
        flags, questions, answers = struct.unpack_from(">HHH", answer, 2)
        if answer[:2] != question[:2] or not flags & 0x8000 or flags & 15 not in (0, _NO_SUCH_NAME):
            return None
        at = 12
        for index in range(questions + answers):
            while 0 < answer[at] < 64:
                at += answer[at] + 1
            at += 2 if answer[at] else 1  # A name ends with a pointer, or with a zero.
            if index < questions:
                at += 4
                continue
            kind, _, _, size = struct.unpack_from(">HHIH", answer, at)
            at += 10 + size
            if kind == 1 and size == 4:
                return "%d.%d.%d.%d" % struct.unpack_from("4B", answer, at - 4)
    except Exception:  # noqa: BLE001 - it is cut short, for which each Python has its own errors
        return None
    return ""


def time_question(nonce: bytes) -> bytes:
    """SNTP version 4. The server echoes the 8 bytes of the nonce."""
    return b"\x23" + bytes(39) + nonce


def time_in(answer: bytes, question: bytes) -> "int | None":
    """Milliseconds since 1970, or None unless it comes from a server whose clock is set."""
    if len(answer) < 48 or answer[24:32] != question[40:]:
        return None
    if answer[0] & 7 != 4 or answer[0] >> 6 == 3 or not 0 < answer[1] < 16:
        return None
    seconds, fraction = struct.unpack_from(">II", answer, 40)
    if not seconds:
        return None
    return 1000 * ((seconds - _NTP_TO_1970_S) % (1 << 32)) + (1000 * fraction >> 32)  # Until 2106.
