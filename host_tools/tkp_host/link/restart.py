"""Starts the firmware afresh through a soft reset, which keeps the port open."""

from tkp_host.link.channel import Channel
from tkp_host.link.wake import wake

_WAIT_S = 8.0
_CTRL_C, _CTRL_D = b"\r\x03", b"\x04"


def restart(channel: Channel) -> None:
    for key, answer in ((_CTRL_C, ">>> "), (_CTRL_D, "soft reboot")):
        _press(channel, key, answer)
    wake(channel)


def _press(channel: Channel, key: bytes, answer: str) -> None:
    heard: list[str] = []
    on_text, channel.on_text = channel.on_text, heard.append
    try:
        channel.new_command("identify", {})  # So that the last reply does not end the wait.
        channel.write(key)
        channel.await_reply(_WAIT_S, until=lambda: answer in "".join(heard))
    finally:
        channel.on_text = on_text
