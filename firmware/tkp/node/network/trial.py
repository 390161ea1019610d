"""New network settings are tried before they are stored."""

import binascii
import gc
import json

from tkp.board import chip, memory
from tkp.clock import sleep_ms, ticks_diff, ticks_ms
from tkp.errors import SettingsError, TkpError
from tkp.node import documents
from tkp.node.network import Failure, cause_of, free_tls_room, keep_tls_room, lifetime, shed, staged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from tkp.engine.one_core import Acquisition
    from tkp.node.network.broker import Broker
    from tkp.node.node import Node
    from tkp.node.settings import NodeSettings

_POLL_MS = 20
_SPARE_BYTES = 4000  # With the set-up's code, which then goes, that is room for a save.
_LONGEST_STEP_MS = 3700  # The second core's ring of values lasts a little longer.
# The radio's driver may wait 1.5 s for the LED and 1 s for a packet, in one round of the loop.
_SHORTEST_RP2_WATCHDOG_US = 3_000_000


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

    def check_watchdog(self, watchdog_us: "int | None") -> None:
        is_short = watchdog_us and watchdog_us < _SHORTEST_RP2_WATCHDOG_US
        if is_short and chip.IS_RP2 and "wifi" in self.settings:
            raise SettingsError(
                "a busy radio can hold up this board for 2.5 s: use a watchdog of 3 s or more"
            )

    def prepare(self, settings: "NodeSettings") -> "Acquisition":
        """Around the room for TLS, as at a start."""
        if self.settings.get("tls"):
            keep_tls_room()
        try:
            return self._node.prepare(settings)
        except Exception:
            free_tls_room()
            raise

    def failure(self) -> "tuple[str, str] | None":
        """Its cause and detail. Even where nothing is connected to, the memory must be there."""
        if "wifi" not in self.settings:
            return None
        wifi = broker = None
        try:
            lifetime.load(self._node, self.settings)
            if chip.IS_RP2:  # The set-up's code takes more than these, and is gone when they run.
                memory.unload("tkp.node.network.plug_in", "tkp.node.network.reporter")
                shed()
            wifi = memory.load("tkp.node.network.wifi").Wifi(self.settings)
            broker = memory.load("tkp.node.network.broker").Broker(dict(self.settings), wifi)
            if self._connects:
                self._finish(wifi.join())
            if "mqtt" in self.settings:
                self._try_broker(broker)
            gc.collect()
            [bytearray(1000) for _ in range(_SPARE_BYTES // 1000)]
        except Exception as error:  # noqa: BLE001 - the host has words for each
            if wifi:
                wifi.off()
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
        longest_ms = self._finish(broker.connect(self._now_ms, ()))
        broker.client.disconnect()
        try:
            broker.client.poll()
        except (Failure, OSError):
            pass  # It has hung up already.
        if longest_ms > _LONGEST_STEP_MS:
            raise Failure("slow_tls", "%.1f" % (longest_ms / 1000))

    def _finish(self, job: "Iterator[None]") -> int:
        """Returns how many milliseconds its longest step took."""
        longest_ms, began_ms = 0, ticks_ms()
        for _ in job:
            longest_ms = max(longest_ms, ticks_diff(ticks_ms(), began_ms))
            self._node.session.keep_working()
            sleep_ms(_POLL_MS)
            began_ms = ticks_ms()
        return longest_ms
