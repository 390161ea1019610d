"""The MQTT client and the readers of DNS and SNTP, on bytes alone."""

import struct
import tracemalloc

import pytest

from tests.support.micropython import run_micropython
from tests.support.servers import LOOPBACK, Mosquitto, NameServer, ntp_answer
from tests.support.wires import CONNACK, Wire, packet, request
from tkp.node.network import Failure, answers
from tkp.node.network.mqtt import Client


def accepted():
    client = Client(Wire(CONNACK))
    client.log_in("id", None, None, ())
    client.subscribe("t/resend")
    client.poll()
    assert client.is_accepted
    return client


def feed(client, data):
    client.stream.incoming += data
    while client.poll():
        pass


def test_a_login_is_spelled_as_the_standard_has_it_even_through_short_writes():
    client = Client(Wire(most=3))
    client.log_in("id", "u", "pw", ("w", "off"))
    for _ in range(20):
        client.poll()
    head = b"\x10\x1d\0\4MQTT\4\xee\0\x1e"
    assert client.stream.written == head + b"\0\2id\0\1w\0\3off\0\1u\0\2pw"


@pytest.mark.parametrize("most", [1, 2, 7, 1000])
def test_packets_may_arrive_in_any_pieces(most):
    client = accepted()
    client.stream.most = most
    sent = client.publish("t", ["x" * 300])
    feed(client, packet(0x90, b"\0\1\0") + request(b"12") + packet(0x40, struct.pack(">H", sent)))
    assert (client.awaited, client.message) == ([], b"12")


@pytest.mark.parametrize(
    "other",
    [request(b"1", 0x31), request(b"1", 0x32), request(b"1", topic=b"t/set"), request(b"1" * 90)],
    ids=["retained", "QoS 1", "another topic", "too long"],
)
def test_only_a_live_short_message_on_its_topic_is_taken(other):
    client = accepted()
    feed(client, other)
    assert client.message is None
    feed(client, request(b"7"))
    assert client.message == b"7"


def test_a_huge_packet_is_passed_over_in_bounded_memory_and_time():
    client = accepted()
    client.stream.incoming = memoryview(request(bytes(3_000_000)) + request(b"5"))
    tracemalloc.start()
    polls = 0
    while client.poll():
        polls += 1
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert client.message == b"5"
    assert peak_bytes < 10_000 and polls > 1000


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"\x20\2\0\4", "login"),
        (b"\x20\2\0\5", "login"),
        (b"\x20\2\0\3", "refused"),
        (b"HTTP/1.1 400", "not_mqtt"),
        (CONNACK + b"\x30\xff\xff\xff\xff\1", "not_mqtt"),
    ],
)
def test_a_refusal_names_its_cause(answer, cause):
    client = Client(Wire())
    client.log_in("id", None, None, ())
    with pytest.raises(Failure) as failure:
        feed(client, answer)
    assert failure.value.args[0] == cause


def test_mosquitto_takes_more_messages_than_there_are_ids(tmp_path):
    program = """
import socket
from tkp.node.network.mqtt import Client
stream = socket.socket()
stream.connect(socket.getaddrinfo(*given)[0][-1])
stream.setblocking(False)
client = Client(stream)
client.log_in("many", None, None, ())
ids = set()
for _ in range(66_000):
    ids.add(client.publish("t", ["x"]))
    while len(client.awaited) > 15:
        client.poll()
while client.awaited:
    client.poll()
print([min(ids), max(ids), len(ids)])
"""
    with Mosquitto(tmp_path) as broker:
        assert run_micropython(program, [LOOPBACK, broker.port]) == [1, 65_535, 65_535]


def test_an_address_is_read_past_an_alias_and_never_from_a_cut_or_foreign_answer():
    question = answers.name_question(b"id", "broker.test")
    assert question == b"id\1\0\0\1\0\0\0\0\0\0\6broker\4test\0\0\1\0\1"
    answer = NameServer.answer(question)
    assert answers.address_in(answer, question) == LOOPBACK
    assert {answers.address_in(answer[:n], question) for n in range(len(answer))} == {None}
    assert answers.address_in(b"xx" + answer[2:], question) is None
    assert answers.address_in(question, question) is None
    unknown = answers.name_question(b"id", "other.test")
    assert answers.address_in(NameServer.answer(unknown), unknown) == ""


@pytest.mark.parametrize("now_s", [1_800_000_000.25, 2_200_000_000.5], ids=["2027", "2039"])
def test_the_time_is_read_on_both_sides_of_its_wrap_and_only_from_a_set_clock(now_s):
    question = answers.time_question(b"a nonce!")
    answer = ntp_answer(question, now_s)
    assert answers.time_in(answer, question) == now_s * 1000
    unset, told_to_go = b"\xe4" + answer[1:], answer[:1] + b"\0" + answer[2:]
    for bad in (unset, told_to_go, answer[:47], ntp_answer(bytes(48), now_s)):
        assert answers.time_in(bad, question) is None
