"""Servers that a test starts for itself on loopback: Mosquitto, a name server, a time server."""

import datetime
import getpass
import ipaddress
import os
import shutil
import socket
import struct
import subprocess
import threading
import time
from contextlib import suppress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.nodes import wait_for

LOOPBACK = "127.0.0.1"
USER, PASSWORD = "fleet", 'se"cret wörd'
_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"])
MOSQUITTO = shutil.which("mosquitto", path=_PATH)
HOW_TO_GET_IT = "needs Mosquitto: `apt-get install mosquitto`, or `brew install mosquitto`"


def write_certificates(folder, *, days=(-2, 30), rsa_bits=None):
    """ca.pem, and broker.pem and broker.key for localhost and 127.0.0.1. Returns the first."""

    def new_key():
        if rsa_bits:
            return rsa.generate_private_key(65537, rsa_bits)
        return ec.generate_private_key(ec.SECP256R1())

    def signed(title, key, first_day, last_day, extension):
        today = datetime.datetime.now(datetime.UTC)
        first, last = (today + datetime.timedelta(days=day) for day in (first_day, last_day))
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={n}") for n in ("test ca", title))
        builder = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), first, last
        )
        certificate = builder.add_extension(extension, critical=False).sign(ca_key, hashes.SHA256())
        return certificate.public_bytes(serialization.Encoding.PEM)

    folder.mkdir(parents=True, exist_ok=True)
    ca_key, key = new_key(), new_key()
    names = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address(LOOPBACK))]
    is_ca = x509.BasicConstraints(ca=True, path_length=None)
    (folder / "ca.pem").write_bytes(signed("test ca", ca_key, -9, 99, is_ca))
    (folder / "broker.pem").write_bytes(
        signed("broker", key, *days, x509.SubjectAlternativeName(names))
    )
    (folder / "broker.key").write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    )
    return folder / "ca.pem"


def free_port():
    with socket.create_server((LOOPBACK, 0)) as taken:
        return taken.getsockname()[1]


class Mosquitto:
    """The real broker, keeping nothing over a restart. With `tls` it also wants a login."""

    def __init__(self, folder, *, tls=False, **certificates):
        if not MOSQUITTO:
            pytest.skip(HOW_TO_GET_IT)
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"mqtts://{USER}@" if tls else "mqtt://"
        self.url += f"{LOOPBACK}:{self.port}"
        self.ca = write_certificates(folder, **certificates) if tls else None
        self.flags = ["--mqtt", self.url, *(["--ca", str(self.ca)] if tls else [])]
        self._config, self._process = folder / "mosquitto.conf", None
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {LOOPBACK}"]
        lines += [f"allow_anonymous {str(not tls).lower()}", "set_tcp_nodelay true"]
        if tls:
            (folder / "users").write_text(f"{USER}:{PASSWORD}\n", "utf-8")
            subprocess.run(["mosquitto_passwd", "-U", folder / "users"], check=True)
            lines += [f"password_file {folder}/users", f"certfile {folder}/broker.pem"]
            lines += [f"keyfile {folder}/broker.key"]
        self._config.write_text("\n".join([*lines, ""]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(self._listens, "Mosquitto")

    def stop(self):
        self._process.kill()
        self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, "Mosquitto did not start"
        with suppress(OSError), socket.create_connection((LOOPBACK, self.port)):
            return True


class Listener:
    """Another client of the broker. `heard` has the topic and payload of every message."""

    def __init__(self, broker):
        self.heard = []
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        if broker.ca:
            client.username_pw_set(USER, PASSWORD)
            client.tls_set(str(broker.ca))
        self._ready = threading.Event()
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _, __, got: self.heard.append((got.topic, got.payload))
        client.connect(LOOPBACK, broker.port)

    def __enter__(self):
        self.client.loop_start()
        assert self._ready.wait(60)
        return self

    def __exit__(self, *exception):
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, ending):
        return [payload for topic, payload in self.heard[:] if topic.endswith(ending)]


class _Responder:
    def __init__(self):
        self.asked = []
        self.is_silent = False
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.settimeout(0.05)
        self.address = f"{LOOPBACK}:{self._socket.getsockname()[1]}"
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while not self._stop.is_set():
            with suppress(TimeoutError):
                question, sender = self._socket.recvfrom(512)
                self.asked.append(question)
                if not self.is_silent:
                    self._socket.sendto(self.answer(question), sender)


class NameServer(_Responder):
    """It knows `broker.test` and `broker.local`, as other names for one whose address is ours."""

    @staticmethod
    def answer(question):
        if not question[12:].startswith(b"\x06broker"):
            return question[:2] + b"\x81\x83" + question[4:]
        alias = b"\xc0\x0c" + struct.pack(">HHIH", 5, 1, 60, 7) + b"\x04host\xc0\x13"
        address = b"\x04host\xc0\x13" + struct.pack(">HHIH", 1, 1, 60, 4)
        records = alias + address + socket.inet_aton(LOOPBACK)
        return question[:2] + struct.pack(">5H", 0x8180, 1, 2, 0, 0) + question[12:] + records


class TimeServer(_Responder):
    """Its clock is `ahead_s` of the PC's."""

    ahead_s = 0

    def answer(self, question):
        return ntp_answer(question, time.time() + self.ahead_s)


def ntp_answer(question, now_s):
    stamp = struct.pack(">Q", int((now_s + 2_208_988_800) * 2**32) % 2**64)
    return b"\x24\x02" + bytes(22) + question[40:48] + stamp + stamp
