"""A node's status in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from tkp_host.link.channel import text_lines
from tkp_host.node import Watch
from tkp_host.units import quantity, with_prefix
from tkp_host.views.stream_text import describe_calibration, describe_engine

Facts = Mapping[str, Any]

_FAULTS = {
    "rail": "the input is stuck at a rail",
    "error": "not sampling",
    "untracked": "the input swings beyond the alarm limit and the envelope does not, so the "
    "carrier does not fit it (`tkp node set --keep --carrier HZ`)",
    "blind": "so many samples are missed that a line with a limit gets no reading (raise "
    "--save-every, or lower --fs)",
    "settings": "the stored settings cannot be used",
    "log": "the log cannot be written",
}
_SPANS = ((365.25 * 86_400, "years"), (86_400, "days"), (3600, "hours"), (60, "minutes"))


def status_text(status: Facts) -> str:
    rows = [("State", _state(status))]
    if settings := status["settings"]:
        uptime = f"{span(status['uptime_s'])} in boot {status['boot']}"
        rows.append(("Uptime", f"{uptime}; last reset: {status['reset_cause']}"))
        if status["level"] is not None:
            rows.append(("Level", f"{status['level']:.4f} {settings['unit']}"))
            rows.append(("So far", _counts(status)))
        rows += [("Line", _line(line, settings["unit"])) for line in status["lines"]]
        if (amplitude := status.get("carrier_amplitude")) is not None:
            rows.append(("Carrier", f"found at {quantity(amplitude, settings['unit'], 3)} peak"))
        if status["sampler"]:
            rows.append(("Engine", describe_engine(status)))
        if status["calibration"]:
            rows.append(("Calibration", describe_calibration(status["calibration"])))
        rows += _settings(settings)
        rows.append(("Time", status["utc"] or "unknown"))
        if status["network"]:
            rows += _network(status["network"])
    rows.append(("Log use", _log_use(status)))
    if "flash_life_years" in status:
        years = status["flash_life_years"]
        life = "over 100 years" if years > 100 else "about " + span(years * _SPANS[0][0])
        rows.append(("Flash life", f"{life}, at 100,000 erases a block"))
    if error := status["last_error"]:
        when = f"boot {error['boot']}, at {error['time_s']:.1f} s"
        rows.append(("Last error", f"{error['text']} ({when})"))
    rows += [("Warning", note) for note in status["notes"]]
    rows += [("Problem", problem) for problem in status["problems"]]
    return "\n".join(f"{title:11} {' '.join(text_lines(text))}" for title, text in rows)


def span(seconds: float) -> str:
    for unit_s, unit in _SPANS:
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _state(status: Facts) -> str:
    if status["state"] == "off":
        return "off: this board is no node; `tkp node set` makes it one"
    causes = [f"the level went {side} its limit" for side in status["alarms"] if side != "line"]
    causes += [
        f"the line at {line['watch_hz']:g} Hz went above its limit"
        for line in status["lines"]
        if line["alarm"]
    ]
    causes += [_FAULTS[fault] for fault in status["faults"]]
    if status["retry_in_s"] is not None:
        causes.append(f"next try in {status['retry_in_s']:.0f} s")
    if status["alarms"] and status["settings"]["latch"]:
        causes.append("latched until `tkp node clear`")
    return f"{status['state']}: {'; '.join(causes)}" if causes else status["state"]


def _line(line: Facts, unit: str) -> str:
    if line["amplitude"] is None:
        whole = span(Watch(line["watch_hz"]).window_s)
        return f"{line['watch_hz']:g} Hz: no reading, which takes {whole} without a long gap"
    found = f"{line['amplitude']:#.4g} {unit} at {line['frequency_hz']:g} Hz"
    return f"{line['watch_hz']:g} Hz: {found}"


def _counts(status: Facts) -> str:
    return (
        f"alarms raised: {status['alarms_raised']:,}; samples missed: "
        f"{status['missed_samples']:,}; restarts: {status['restarts']:,}"
    )


def _settings(settings: Facts) -> Iterator[tuple[str, str]]:
    unit = settings["unit"]
    source = [
        f"pin {settings['pin']}"
        if not settings["i2s"]
        else "I2S on {}, {}, {}".format(*settings["i2s"]),
        with_prefix(settings["fs_hz"], "S/s", 6),
        "carrier " + with_prefix(settings["carrier_hz"], "Hz", 5),
        f"decimate {settings['decimate']}",
    ]
    source += [f"{key} {settings[key]:g}" for key in ("lag", "bias") if settings[key] is not None]
    if settings["sensor"]:
        source.append(f"sensor {settings['sensor']}")
    if band := settings["band_hz"]:
        source.append(f"band {band[0]:g} to {band[1]:g} Hz")
    source += [key for key in ("cull", "frequency") if settings[key]]
    source += [] if settings["linearise"] else ["not linearised"]
    yield "Input", ", ".join(source)
    yield "Alarms", ", ".join(_alarms(settings)) or "none"
    if settings["alarm_pin"] is not None:
        meaning = (
            "high while all is well (fail-safe)" if settings["fail_safe"] else "high in trouble"
        )
        yield "Alarm pin", f"{settings['alarm_pin']}, {meaning}"
    if settings["output_pin"] is not None:
        kind = "DAC" if settings["dac"] else with_prefix(settings["pwm_hz"], "Hz") + " PWM"
        full_scale = f"full scale {settings['full_scale']:g} {unit}"
        yield "Output", f"pin {settings['output_pin']}, {kind}, {full_scale}"
    yield "Watchdog", f"{settings['watchdog_s']:g} s" if settings["watchdog_s"] else "none"
    saved_s = settings["records_a_save"] * settings["log_every_s"]
    yield "Log", f"a record every {settings['log_every_s']:g} s, saved every {saved_s:g} s"


def _network(network: Facts) -> Iterator[tuple[str, str]]:
    yield "Network", ": ".join(filter(None, [network["state"], network["problem"]]))
    yield "Wi-Fi", ", as ".join(filter(None, [network["wifi"], network["address"]]))
    if network["mqtt"]:
        counts = f"connections: {network['connections']:,}; "
        counts += f"records to send: {network['unsent_records'] or 0:,}"
        yield "Broker", f"{network['mqtt']}, under tkp/{network['name']}/; {counts}"
    if network["ntp"]:
        yield "Time server", network["time_problem"] or network["ntp"]


def _alarms(settings: Facts) -> Iterator[str]:
    for side in ("above", "below"):
        if level := settings[f"alarm_{side}"]:
            hysteresis = (
                "" if settings["latch"] else f" (hysteresis {settings[f'hysteresis_{side}']:g})"
            )
            yield f"{side} {level:g} {settings['unit']}{hysteresis}"
    for line in settings["watch"]:
        if line["limit"]:
            yield f"line at {line['hz']:g} Hz above {line['limit']:g} {settings['unit']}"
    if settings["min_duration_s"]:
        yield f"after {settings['min_duration_s']:g} s"
    if settings["latch"]:
        pin = settings["clear_pin"]
        yield "latched" if pin is None else f"latched until pin {pin} goes low"


def _log_use(status: Facts) -> str:
    log, settings = status["log"], status["settings"]
    text = f"{log['records']:,} record{'' if log['records'] == 1 else 's'}"
    if settings:
        share = log["used_bytes"] / settings["log_bytes"]
        days = log["days_that_fit"]
        fit = f"{days:,.1f} days" if days >= 2 else f"{days:.2g} days ({span(days * 86_400)})"
        text += f", {share:.0%} of {settings['log_bytes'] // 1024} kB; {fit} fit"
    if log["unsaved_records"]:
        text += f"; {log['unsaved_records']:,} records could not be written"
    return text
