"""Gets the firmware to answer, from whatever state the board is in."""

import re
from typing import Any

from tkp.link.protocol import NODE_STARTING
from tkp_host.errors import BoardError, NoAnswerError
from tkp_host.link.channel import Channel

_ASK_EVERY_S = 0.4
# A board that has just been reset, as opening the port may do, takes seconds to compile.
_WAKE_AFTER_S = 4.0
_WAKE_AGAIN_S = 6.0
_GIVE_UP_S = 15.0
_NODE_START_S = 10.0
_INTERRUPT_S = 0.1
_INTERRUPT = b"\r\x03"
# Leave the raw REPL, and start the firmware from the friendly one.
_START_FIRMWARE = b"\x02\rimport tkp.app; tkp.app.run()\r"
_ERROR_LINE = re.compile(r"^\w*(?:Error|Exception): [^\r\n]*", re.MULTILINE)
_OUR_OWN_ECHO = ("#tkp", ">>>", "MicroPython v", 'Type "help()"', "raw REPL")


def wake(channel: Channel) -> dict[str, Any]:
    """The reply to `identify`. A program other than the firmware is interrupted for it."""
    heard: list[str] = []
    on_text, channel.on_text = channel.on_text, heard.append
    try:
        identity = _identify(channel, heard)
    finally:
        channel.on_text = on_text
    lines = "".join(heard).splitlines()
    stray = [line for line in lines if not any(echo in line for echo in _OUR_OWN_ECHO)]
    if "".join(stray).strip():
        on_text("\n".join(stray))
    return identity


def _identify(channel: Channel, heard: list[str]) -> dict[str, Any]:
    line = b"\r" + channel.new_command("identify", {})
    began_s = channel.clock_s()
    wake_at_s = began_s + _WAKE_AFTER_S
    heard_before_waking: int | None = None

    def at_repl() -> bool:
        return heard_before_waking is None and ">>> " in "".join(heard[-20:])

    def extra_s() -> float:
        return _NODE_START_S if NODE_STARTING in "".join(heard) else 0

    while channel.clock_s() < began_s + _GIVE_UP_S + extra_s():
        channel.write(line)
        if (identity := channel.await_reply(_ASK_EVERY_S, until=at_repl)) is not None:
            return identity
        if heard_before_waking is not None:
            _check_start_up("".join(heard[heard_before_waking:]), channel.port)
        if at_repl() or channel.clock_s() > wake_at_s + extra_s():
            channel.write(_INTERRUPT)
            channel.new_command("identify", {})  # An answer from before the interrupt is void.
            channel.await_reply(_INTERRUPT_S)
            heard_before_waking = len(heard)
            channel.write(_START_FIRMWARE)
            line = channel.new_command("identify", {})
            wake_at_s = channel.clock_s() + _WAKE_AGAIN_S
    raise NoAnswerError(
        f"nothing on {channel.port} answers as MicroPython: check the port with `tkp ports`, and "
        "on a new board run `tkp flash`, then `tkp deploy`. A program that has turned Ctrl-C off "
        "(`micropython.kbd_intr(-1)`) also keeps the tools out: erase the board's files, a Pico's "
        "with Raspberry Pi's flash_nuke.uf2"
    )


def _check_start_up(text: str, port: str) -> None:
    if error := _ERROR_LINE.search(text):
        if "no module named 'tkp" in error[0]:
            raise BoardError(f"the board on {port} has no tkp firmware: run `tkp deploy`")
        raise BoardError(f"the firmware on {port} does not start ({error[0]}): run `tkp deploy`")
