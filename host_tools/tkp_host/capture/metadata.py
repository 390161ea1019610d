"""What a recording keeps beside its values, and what to warn of before it starts."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from tkp.version import VERSION
from tkp_host.link import Board, Stream, StreamInfo
from tkp_host.units import with_prefix

# Framing takes the rest of the link, and framing and the console the rest of the CPU.
_USABLE_LINK_SHARE = 0.9
_USABLE_CPU_SHARE = 0.8
_ADVISED_LINK_SHARE = 0.5


def stream_metadata(
    board: Board, stream: Stream, started: datetime | None = None
) -> dict[str, Any]:
    """The metadata for a `RecordingWriter`. `started` is the wall-clock time of the stream's
    first sample; the default suits a stream that has just been started."""
    info = stream.info
    identity = {name: value for name, value in asdict(board.info).items() if value is not None}
    return {
        **{name: value for name, value in asdict(info).items() if name != "description"},
        "units_per_count": info.units_per_count,
        "first_time_s": info.plan.first_centre / info.fs_hz,
        "started": (started or datetime.now()).astimezone().isoformat(timespec="milliseconds"),
        "board": {
            "name": board.spec.name,
            "title": board.spec.title,
            "port": board.port,
            "modelled": bool(board.model or board.info.model),
            **identity,
        },
        "tools": VERSION,
    }


def overload_warnings(info: StreamInfo, *, raw: bool = False) -> list[str]:
    """One sentence for the link and one for the CPU, if the settings ask more than it has."""
    warnings = []
    asked, carried = info.bytes_per_s(raw=raw), info.link_bytes_per_s
    if carried and asked > _USABLE_LINK_SHARE * carried:
        decimate = int(info.decimate * asked / (_ADVISED_LINK_SHARE * carried)) + 1
        warnings.append(
            f"these settings send {with_prefix(asked, 'B/s', 3)} and the link carries "
            f"{with_prefix(carried, 'B/s', 3)}, so expect losses: use --decimate {decimate}"
        )
    if info.chain_load > _USABLE_CPU_SHARE:
        warnings.append(
            f"these settings take {info.chain_load:.0%} of the board's CPU, so expect losses: "
            "use a lower --fs or a larger --decimate" + ", or --math int" * (info.kernel == "float")
        )
    return warnings
