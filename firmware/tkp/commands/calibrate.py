"""Each input's gain, as `tkp calibrate` has measured it."""

from tkp.errors import SettingsError, TkpError
from tkp.node import documents
from tkp.plan.checks import check_whole
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from tkp.link.session import Session
    from tkp.samplers.base import Sampler
    from tkp.settings import Message

LOWEST_GAIN_PPM = 666_667
HIGHEST_GAIN_PPM = 1_500_000
_KIND = "calibration"
_DATE_LENGTH = 10


def apply(sampler: "Sampler") -> "Message | None":
    """Scales a new sampler by its input's gain, and returns that input's entry."""
    entry = _stored().get(str(sampler.pin))
    if entry:
        sampler.full_scale_uv = (sampler.full_scale_uv * entry["gain_ppm"] + MICRO // 2) // MICRO
    return entry


def command(
    session: "Session",
    pin: "int | None" = None,
    entry: "Message | None" = None,
    clear: bool = False,
) -> "Message":
    """Stores a pin's entry, or clears it, or with no pin all. Replies with what is stored then."""
    if not (clear or entry):
        return {"inputs": _stored()}
    inputs = {} if clear and pin is None else _stored()
    if clear:
        inputs.pop(str(pin), None)
    else:
        inputs[str(check_whole("pin", pin, 0, 63))] = _checked(entry)  # type: ignore[arg-type]
    node: "Any" = session.owner
    if node:
        node.pause()  # Its limits, and the records that wait, are in the old scale.
    else:
        session.drop_acquisition()
    try:
        if inputs:
            documents.store(_KIND, inputs)
        else:
            documents.discard(_KIND)
    except OSError as error:
        raise TkpError("the calibration is as it was, because " + documents.explain(error))
    finally:
        if node:
            node.resume()
    return {"inputs": inputs}


def _stored() -> "Message":
    try:
        return {pin: _checked(entry) for pin, entry in (documents.load(_KIND) or {}).items()}
    except (SettingsError, TkpError) as error:
        raise TkpError("%s: run `tkp calibrate --clear`, and calibrate again" % error)


def _checked(entry: "Any") -> "Message":
    date = entry.get("date") if isinstance(entry, dict) else None
    if not isinstance(date, str) or len(date) != _DATE_LENGTH:
        raise SettingsError("the calibration %r has no date" % (entry,))
    gain_ppm, frequency_uhz = entry.get("gain_ppm"), entry.get("frequency_uhz")
    return {
        "gain_ppm": check_whole("gain_ppm", gain_ppm, LOWEST_GAIN_PPM, HIGHEST_GAIN_PPM),
        "frequency_uhz": check_whole("frequency_uhz", frequency_uhz, 1, MICRO * MICRO),
        "date": date,
    }
