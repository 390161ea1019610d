"""Whether a node's settings fit this very board. Each check raises SettingsError."""

import machine

from tkp.board import chip
from tkp.errors import SettingsError
from tkp.link.protocol import COUNTER_BITS
from tkp.node.records import FILE_BYTES
from tkp.node.scale import Scale
from tkp.node.settings import SMALLEST_LOG_BYTES, USUAL_LOG_BYTES
from tkp.plan.checks import option_name
from tkp.words import MICRO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.engine.one_core import Acquisition
    from tkp.node.settings import NodeSettings
    from tkp.settings import Message

_OWN_BYTES = 8 * FILE_BYTES  # The node's two folders take two blocks each, and it has four files.
_SPARE_BYTES = 2 * FILE_BYTES  # littlefs writes a block anew before it frees the old one.
_FIRST_INPUT_ONLY_PIN = 34  # on the classic ESP32; these have no pull-up either
_DAC_PINS = (25, 26)
_PICO_LED = 25


def check_pins(settings: "NodeSettings") -> None:
    source = settings.acquisition
    taken: "dict[object, str]" = {pin: "the input" for pin in source.i2s_pins}
    taken[source.pin] = "the input"
    for key in ("alarm_pin", "output_pin", "clear_pin", "led_pin"):
        pin, name = getattr(settings, key), option_name(key)
        if pin is None:
            continue
        _check_pin(name, pin)
        number = _PICO_LED if pin == "LED" and _PICO_LED not in chip.RESERVED_PINS else pin
        if number in taken:
            remedy = "choose another pin" + (", or led-pin none" if key == "led_pin" else "")
            raise SettingsError(
                "pin %s cannot be both %s and %s: %s" % (number, taken[number], name, remedy)
            )
        taken[number] = name
    if settings.dac and chip.NAME != "esp32":
        raise SettingsError("only the classic ESP32 has a DAC: use PWM on this %s" % chip.NAME)
    if settings.dac and settings.output_pin not in _DAC_PINS:
        raise SettingsError("pin %s has no DAC: use 25 or 26" % settings.output_pin)


def fitting_log_bytes(settings: "NodeSettings", free_bytes: int, granted_bytes: int) -> int:
    """The size that a node was granted before still fits, though its own folders and files have
    since taken what was set aside for them."""
    room = (free_bytes - _OWN_BYTES - _SPARE_BYTES) // FILE_BYTES * FILE_BYTES
    if room < granted_bytes <= room + _OWN_BYTES:
        room = granted_bytes
    wanted = settings.log_bytes or max(SMALLEST_LOG_BYTES, min(USUAL_LOG_BYTES, room))
    if wanted > room:
        raise SettingsError(
            "a log of %d kB does not fit, as the flash has room for %d kB: use a smaller log-size, "
            "or delete files from the board" % (wanted // 1024, max(room, 0) // 1024)
        )
    return wanted // FILE_BYTES * FILE_BYTES


def check_against(settings: "NodeSettings", acquisition: "Acquisition") -> None:
    """The checks that need the real rate and range."""
    sampler, plan = acquisition.sampler, acquisition.chain.plan
    low, high = sampler.clip_levels
    span_uv = (high - low) * sampler.full_scale_uv // 4096
    for key in ("alarm_above_uv", "alarm_below_uv", "hysteresis_uv"):
        level_uv = getattr(settings, key) or 0
        if level_uv >= span_uv:
            level, peak = settings.in_units(level_uv), settings.in_units(span_uv // 2)
            raise SettingsError(
                "%s %g %s is beyond the input's range: a sine there peaks at %.3g %s at most"
                % (option_name(key), level, settings.unit, peak, settings.unit)
            )
    values = Scale(acquisition, 0, 0).values_q28(settings.log_every_us) >> COUNTER_BITS
    if not 0 < values < 1 << COUNTER_BITS:
        value_s = plan.decimate / plan.fs_hz
        raise SettingsError(
            "log-every is %g s, with a value every %g s: use %g to %d s, or change decimate"
            % (settings.log_every_us / MICRO, value_s, value_s, value_s * (1 << COUNTER_BITS))
        )
    # The board times itself again at each start, and must not then find itself too slow.
    if sampler.paced and sampler.fs_uhz > sampler.max_fs_uhz * 9 // 10:
        raise SettingsError(
            "the sample rate %g S/s leaves a node on this board no margin: use at most %d S/s"
            % (plan.fs_hz, sampler.max_fs_uhz * 8 // 10 // MICRO)
        )


def check_carrier(settings: "NodeSettings", description: "Message") -> None:
    """A node keeps its carrier for good, and with a wrong one it would miss its alarms."""
    if description["carrier_doubt"]:
        raise SettingsError(
            "the input holds only %s, %.2g %s at %.4g Hz, which a node must not keep as its "
            "carrier: start the signal and try again, or give --carrier"
            % (
                "mains hum" if description["carrier_doubt"] == "mains" else "a faint tone",
                settings.in_units(description["carrier_amplitude_uv"]),
                settings.unit,
                description["carrier_uhz"] / MICRO,
            )
        )


def _check_pin(name: str, pin: "int | str") -> None:
    try:
        machine.Pin(pin)
    except ValueError:
        raise SettingsError(
            "%s is %s, which this board does not have: see its pinout" % (name, pin)
        )
    if pin in chip.RESERVED_PINS:
        raise SettingsError(
            "%s is %s, which serves the console, flash or radio: use none of %s"
            % (name, pin, ", ".join([str(number) for number in chip.RESERVED_PINS]))
        )
    if chip.NAME == "esp32" and int(pin) >= _FIRST_INPUT_ONLY_PIN:
        raise SettingsError("%s is %s, which is only a bare input: use one below 34" % (name, pin))
