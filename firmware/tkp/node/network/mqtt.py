"""MQTT 3.1.1 over a stream that never waits. It knows no clock and no socket."""

from tkp.node.network import Failure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

KEEP_ALIVE_S = 30
_CONNECT, _CONNACK, _PUBLISH, _PUBACK = 0x10, 0x20, 0x30, 0x40
_SUBSCRIBE, _SUBACK, _PINGREQ, _PINGRESP, _DISCONNECT = 0x82, 0x90, 0xC0, 0xD0, 0xE0
_QOS_1 = 2
_CLEAN_WITH_RETAINED_WILL = 0x2E  # at QoS 1
_HAS_USER, _HAS_PASSWORD = 0x80, 0x40
_BAD_LOGIN = (4, 5)
_LONGEST_BODY = 96  # A request fits. The rest of a longer packet is passed over.
_READ_BYTES = 256
_READS_A_POLL = 8


class Client:
    """`awaited` holds the ids of the packets that have no answer yet, and 0 for a login or a ping.
    `message` is the payload of the last live message on the one subscribed topic.
    """

    def __init__(self, stream: "Any") -> None:
        self.stream = stream
        self.is_accepted = self.has_written = self.may_not_subscribe = False
        self.awaited: "list[int]" = []
        self.message: "bytes | None" = None
        self._id = 0
        self._topic = b""
        self._unsent: "list[bytes]" = []
        self._chunk = bytearray(_READ_BYTES)
        self._body = bytearray(_LONGEST_BODY)
        # The packet that is coming in. `_shift` is -1 once its length is whole.
        self._kind = self._length = self._shift = self._got = 0

    def log_in(
        self, name: str, user: "str | None", password: "str | None", will: "tuple[str, ...]"
    ) -> None:
        """`will` is a topic and a payload, or empty."""
        flags = _CLEAN_WITH_RETAINED_WILL if will else 2
        flags |= (_HAS_USER if user else 0) | (_HAS_PASSWORD if password else 0)
        texts = [encode(text) for text in (name,) + will + (user, password) if text]
        self.awaited.append(0)
        self._queue(_CONNECT, b"\0\4MQTT\4", bytes([flags, 0, KEEP_ALIVE_S]), *texts)

    def subscribe(self, topic: str) -> int:
        """At QoS 0, so that nothing from the broker needs an answer."""
        self._topic = encode(topic)
        self._queue(_SUBSCRIBE, self._new_id(), self._topic, b"\0")
        return self._id

    def publish(self, topic: str, text: "list[str]", retain: bool = False) -> int:
        """The payload comes in parts, so that only the packet needs its length in one piece."""
        payload = [part.encode() for part in text]
        self._queue(_PUBLISH | _QOS_1 | retain, encode(topic), self._new_id(), *payload)
        return self._id

    def ping(self) -> None:
        self.awaited.append(0)
        self._queue(_PINGREQ)

    def disconnect(self) -> None:
        self._queue(_DISCONNECT)

    def poll(self) -> bool:
        """Writes and reads what it can, and says whether anything came. Idle, it allocates nothing.

        A TLS handshake happens within the first writes.
        """
        if self._unsent:
            written = self.stream.write(self._unsent[0])
            if written:
                self.has_written = True
                self._unsent[0] = self._unsent[0][written:]
                if not self._unsent[0]:
                    self._unsent.pop(0)
        reads = 0
        while self.has_written and reads < _READS_A_POLL:
            # A longer read would lose a refusal to the error of the hang-up that follows it.
            count = self.stream.readinto(self._chunk, _READ_BYTES if self.is_accepted else 4)
            if count is None:
                break
            if not count:
                raise Failure("closed", "")
            self._take(count)
            reads += 1
        return reads > 0

    def _new_id(self) -> bytes:
        self._id = self._id % 0xFFFF + 1  # Never 0, for which a broker hangs up.
        self.awaited.append(self._id)
        return self._id.to_bytes(2, "big")

    def _queue(self, kind: int, *body: bytes) -> None:
        """As one piece, since each write is a packet on the air."""
        head, length = [kind], sum([len(part) for part in body])
        while length > 127:
            head.append(length & 127 | 128)
            length >>= 7
        self._unsent.append(b"".join((bytes(head + [length]),) + body))

    def _take(self, count: int) -> None:
        at = 0
        while at < count:
            byte, step = self._chunk[at], 1
            if not self._kind:
                if not (byte if self.is_accepted else byte == _CONNACK):
                    raise Failure("not_mqtt", "")
                self._kind = byte
                self._length = self._shift = self._got = 0
            elif self._shift >= 0:
                if self._shift == 21 and byte > 127:
                    raise Failure("not_mqtt", "")
                self._length |= (byte & 127) << self._shift
                self._shift = self._shift + 7 if byte > 127 else -1
            elif self._got < _LONGEST_BODY:
                self._body[self._got] = byte
                self._got += 1
            else:
                step = min(count - at, self._length - self._got)
                self._got += step
            at += step
            if self._shift < 0 and self._got == self._length:
                if self._length <= _LONGEST_BODY:
                    self._obey(self._kind, bytes(self._body[: self._length]))
                self._kind = 0

    def _obey(self, kind: int, body: bytes) -> None:
        answered = None
        if kind == _CONNACK and len(body) == 2 and not self.is_accepted:
            if body[1]:
                raise Failure("login" if body[1] in _BAD_LOGIN else "refused", str(body[1]))
            self.is_accepted, answered = True, 0
        elif kind == _PINGRESP:
            answered = 0
        elif (kind, len(body)) in ((_PUBACK, 2), (_SUBACK, 3)):
            answered = body[0] << 8 | body[1]
            self.may_not_subscribe |= body[2:] == b"\x80"
        elif kind == _PUBLISH and self._topic and body.startswith(self._topic):
            self.message = body[len(self._topic) :]
        if answered in self.awaited:
            self.awaited.remove(answered)


def encode(text: str) -> bytes:
    content = text.encode()
    return len(content).to_bytes(2, "big") + content
