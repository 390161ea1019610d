"""The checks of a node's network settings, for both ends. No message shows a password."""

from tkp.errors import SettingsError
from tkp.settings import Fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.settings import Message

MOST_CA_BYTES = 2000
_SIGNS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_LONGEST_NAME = 40
_WINDOWS_DEVICES = ("con", "prn", "aux", "nul")


def is_name(name: object) -> bool:
    """Whether it is safe as a level of a topic, and as a file's name on any system."""
    if not isinstance(name, str) or not _is_word(name, _LONGEST_NAME):
        return False
    is_port = len(name) == 4 and name[:3].lower() in ("com", "lpt") and name[3].isdigit()
    return not is_port and name.lower() not in _WINDOWS_DEVICES


class NetworkSettings(Fields):
    """Making one checks the message, which is then used as it is."""

    def __init__(self, message: "Message") -> None:
        super().__init__(message)
        name = self._unread.pop("name", None)
        if name is not None and not is_name(name):
            raise SettingsError(
                "the name %r cannot be used: give up to %d letters, digits, - and _, and no name "
                "of a Windows device" % (name, _LONGEST_NAME)
            )
        wifi = self._text("wifi", "the Wi-Fi's name", 1, 32)
        self._text("wifi_password", "the Wi-Fi password", 8, 64)
        broker, time_server = self._server("mqtt"), self._server("ntp")
        user = self._text("user", "the broker's user", 1, 128)
        if self._text("mqtt_password", "the broker's password", 1, 256) and not user:
            raise SettingsError("the broker's password needs a user: write mqtt://USER@HOST")
        self._text("ca_file", "the path of the ca file", 1, 300)
        is_tls, has_ca = self._choice("tls", (False, True)), self._unread.pop("ca", None)
        if is_tls and not has_ca:
            raise SettingsError(
                "a board knows no certificate authority: give --ca FILE, with the one that signed "
                "the broker's certificate"
            )
        if has_ca and not is_tls:
            raise SettingsError("ca does nothing without mqtts://: use that, or leave it out")
        if (broker or time_server) and not wifi:
            raise SettingsError("a server cannot be reached without a network: add --wifi SSID")
        if wifi and not (broker or time_server):
            raise SettingsError("wifi does nothing without mqtt or ntp: add one, or leave it out")
        self._refuse_the_rest()

    def _text(self, key: str, what: str, fewest: int, most: int) -> "str | None":
        text = self._unread.pop(key, None)
        if text is not None and not (
            isinstance(text, str) and fewest <= len(text.encode()) <= most and "\0" not in text
        ):
            raise SettingsError("%s must be text of %d to %d bytes" % (what, fewest, most))
        return text

    def _server(self, key: str) -> "str | None":
        self._whole(key + "_port", None, 1, 65535)
        host = self._text(key, "the %s host" % key, 1, 253)
        if host and not _is_host(host.split(".")):
            raise SettingsError("the %s host %r is no name and no IPv4 address" % (key, host))
        return host


def _is_host(parts: "list[str]") -> bool:
    """lwIP reads 010 as 8, and an ESP32 waits for a name server about what is no address."""
    if all(part.isdigit() for part in parts) and _is_word("".join(parts), 253):
        return len(parts) == 4 and all(str(int(part) & 255) == part for part in parts)
    return all(_is_word(part, 63) for part in parts)


def _is_word(text: str, longest: int) -> bool:
    return 0 < len(text) <= longest and all(sign in _SIGNS for sign in text)
