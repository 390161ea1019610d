"""The `baud` command: changes an ESP32's UART, once the reply has gone out at the old rate."""

from tkp.errors import SettingsError
from tkp.plan.checks import check_whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.link.session import Session
    from tkp.settings import Message


def command(session: "Session", baud: int) -> "Message":
    console = session.console
    if not hasattr(console, "set_baud"):
        raise SettingsError("this board's USB link has no baud rate: leave it out")
    check_whole("baud", baud, 115_200, 4_000_000)

    def change() -> None:
        while console.outbox.waiting():
            console.heard_host()  # Its heartbeats are not read here.
            console.pump()
            console.rest(1000)
        console.set_baud(baud)

    session.responder.after_reply = change
    return {}
