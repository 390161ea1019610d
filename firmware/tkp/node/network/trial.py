"""New network settings are tried before they are stored."""

import binascii
import gc
import json

from tkp.board import chip, memory
from tkp.clock import sleep_ms
from tkp.errors import SettingsError, TkpError
from tkp.node import documents
from tkp.node.network import Failure, cause_of, lifetime, staged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from tkp.node.network.broker import Broker
    from tkp.node.node import Node

_POLL_MS = 20
_SPARE_BYTES = 4000  # With the set-up's code, which then goes, that is room for a save.


class Trial:
    """Making one checks the staged settings. What the host lists in them under `keep` is taken from
    the stored ones, as the board never hands it out."""

    def __init__(self, node: "Node", now_ms: int, offline: bool) -> None:
        self._node, self._now_ms = node, now_ms
        try:
            self.settings = settings = dict(json.loads(binascii.a2b_base64("".join(staged))))
        except (ValueError, TypeError):
            raise TkpError("the network settings did not arrive whole: try again")
        finally:
            staged.clear()
        try:
            stored = (documents.load("settings") or {}).get("network", {})
        except TkpError:
            stored = {}
        for key in settings.pop("keep", ()):
            if key in stored:
                settings[key] = stored[key]
        memory.load("tkp.node.network.settings").NetworkSettings(settings)
        memory.unload("tkp.node.network.settings")
        if "wifi" in settings and not (chip.IS_ESP32 or " W with" in chip.MACHINE):
            raise SettingsError(
                "this board has no radio: use a Pico W, a Pico 2 W or an ESP32 (for a virtual one, "
                "--board pico_w)"
            )
        # A broker that is away must not stand in the way of a new alarm limit.
        self._connects = not offline and settings != stored

    def failure(self) -> "tuple[str, str] | None":
        """Its cause and detail. Even where nothing is connected to, the memory must be there."""
        if "wifi" not in self.settings:
            return None
        wifi = broker = None
        try:
            plug_in = lifetime.load(self._node, self.settings)
            wifi = plug_in.Wifi(self.settings)
            broker = plug_in.Broker(dict(self.settings), wifi)
            if self._connects:
                self._finish(wifi.join())
            if "mqtt" in self.settings:
                self._try_broker(broker)
            gc.collect()
            [bytearray(1000) for _ in range(_SPARE_BYTES // 1000)]
        except Exception as error:  # noqa: BLE001 - the host has words for each
            if wifi:
                wifi.switch_off()
            return cause_of(error)
        finally:
            if broker:
                broker.close()
            lifetime.stop()
        return None

    def _try_broker(self, broker: "Broker") -> None:
        if not self._connects:
            broker.open(0)
            return
        self._finish(broker.connect(self._now_ms, ()))
        broker.client.log_out()
        try:
            broker.client.poll()
        except (Failure, OSError):
            pass  # It has hung up already.

    def _finish(self, job: "Iterator[None]") -> None:
        for _ in job:
            self._node.session.keep_working()
            sleep_ms(_POLL_MS)
