"""Which time of day a boot's seconds stand for. For both ends.

A record keeps only its boot and its time within that boot. A mark says when that time began, and
holds from a record's number on. A boot's first mark also holds for its earlier records. So once a
record has a time of day it keeps it, however the clock is corrected later.
"""

import binascii
import struct

from tkp.errors import TkpError
from tkp.node import documents
from tkp.plan.checks import check_whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.node.node import Node
    from tkp.settings import Message

TOLERANCE_MS = 500  # A crystal drifts that far in some hours.
_MARK = "<IIq"  # the first record's number, the boot, its start in ms since 1970
_MARK_BYTES = 16
_MOST_MARKS = 80  # So many fit one reply.
_YEAR_2100_MS = 4_102_444_800_000


def stored() -> bytes:
    """The marks, oldest first. Empty if their file is damaged: no time is better than a wrong."""
    try:
        return binascii.a2b_base64((documents.load("dates") or {})["marks"])
    except (TkpError, KeyError):
        return b""


def command(node: "Node", boot: "int | None" = None, began_ms: int = 0) -> "Message":
    """Takes the PC's word on when that boot began, unless a time server has given its own. With no
    boot, it hands out the marks."""
    if boot is None:
        return {"marks": _as_text(stored())}
    network = node.network and node.network.running
    if node.settings and boot == node.history.boot and not (network and network.has_server_time()):
        learn(node, check_whole("began_ms", began_ms, 0, _YEAR_2100_MS))
    return {}


def _as_text(marks: bytes) -> str:
    return binascii.b2a_base64(marks).decode().strip()


def start_ms(marks: bytes, boot: int, number: int) -> "int | None":
    """When the time of that record began, if its boot ever learnt the time of day."""
    found = None
    for at in range(0, len(marks), _MARK_BYTES):
        first, its_boot, its_start_ms = struct.unpack_from(_MARK, marks, at)
        if its_boot == boot and (found is None or first <= number):
            found = its_start_ms
    return found


def latest_ms(marks: bytes) -> int:
    """A time that is known to have passed."""
    return struct.unpack(_MARK, marks[-_MARK_BYTES:])[2] if marks else 0


def learn(node: "Node", began_ms: int) -> None:
    """Notes when this boot began. Raises OSError, and changes nothing, if the flash refuses."""
    history = node.history
    if history.began_ms is not None and abs(began_ms - history.began_ms) <= TOLERANCE_MS:
        return
    acquisition = node.session.acquisition
    if acquisition and acquisition.sampler.paced and not node.network:
        # A write costs a polled sampler samples, and until the next save no record needs the mark.
        history.began_ms, history.before_save = began_ms, lambda: _add_mark(node, began_ms)
    else:
        _add_mark(node, began_ms)


def _add_mark(node: "Node", began_ms: int) -> None:
    history, log = node.history, node.history.log
    marks = stored() + struct.pack(_MARK, log.end, history.boot, began_ms)
    # A mark's records all lie before the next mark's number.
    while len(marks) > _MARK_BYTES * _MOST_MARKS or (
        len(marks) > _MARK_BYTES and struct.unpack_from(_MARK, marks, _MARK_BYTES)[0] <= log.first()
    ):
        marks = marks[_MARK_BYTES:]
    documents.store("dates", {"marks": _as_text(marks)})
    history.began_ms = began_ms
    node.note_flash_write()
