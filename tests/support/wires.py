"""A stream and a broker's packets, for the node's MQTT client."""

CONNACK = b"\x20\2\0\0"


class Wire:
    """Each call moves `most` bytes at most."""

    def __init__(self, incoming=b"", most=1 << 20):
        self.incoming, self.written, self.most = incoming, b"", most

    def write(self, data):
        self.written += data[: self.most]
        return min(len(data), self.most)

    def readinto(self, buffer, size):
        count = min(size, self.most, len(self.incoming))
        buffer[:count], self.incoming = self.incoming[:count], self.incoming[count:]
        return count or None


def packet(kind, body):
    head, length = [kind], len(body)
    while length > 127:
        length, digit = divmod(length, 128)
        head.append(digit + 128)
    return bytes([*head, length]) + body


def request(payload, kind=0x30, topic=b"t/resend"):
    return packet(kind, len(topic).to_bytes(2) + topic + payload)
