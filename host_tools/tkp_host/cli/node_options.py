"""The options of `tkp node set`, and the TOML file that may supply them."""

import json
from collections.abc import Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from tkp_host.cli import options, passwords
from tkp_host.errors import SettingsError
from tkp_host.link import StreamSettings
from tkp_host.node import NetworkOptions, NodeOptions
from tkp_host.node.broker_address import BrokerAddress
from tkp_host.node.lines import NO_LINES, watches
from tkp_host.toml_file import read_toml

CONFIG_VERSION = 1
_IN_A_FILE = {field.name for kind in (StreamSettings, NodeOptions) for field in fields(kind)}
_OF_THE_NETWORK = ("name", "wifi", "mqtt", "ca", "ntp")
_IN_A_FILE.update(_OF_THE_NETWORK)
_REMARKS = {
    "carrier": 'The board may have measured this. For another signal, change it or write "auto".',
    "decimate": 'The board may have chosen this. For another fs, change it or write "auto".',
}


class _PinOrNone(click.ParamType):
    name = "N|none"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return "none" if str(value).lower() == "none" else click.INT.convert(value, param, ctx)


def _seconds(name: str, help: str) -> options.Decorator:
    return click.option(name, type=options.NUMBER, metavar="S", help=help)


def _level(name: str, help: str) -> options.Decorator:
    return click.option(name, type=options.NUMBER, metavar="LEVEL", help=help)


def _pin(name: str, help: str) -> options.Decorator:
    return click.option(name, type=int, metavar="N", help=help)


def _switch(name: str, help: str) -> options.Decorator:
    return click.option(f"--{name}/--no-{name}", help=help)


def _use_config(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path:
        params = {param.name: param for param in ctx.command.params if param.name in _IN_A_FILE}
        ctx.default_map = {}
        for key, value in read_toml(path, str(path), CONFIG_VERSION).items():
            name = key.replace("-", "_")
            if name not in params:
                near = get_close_matches(name, [str(known) for known in params], 1)
                hint = f"did you mean {near[0].replace('_', '-')}?" if near else "see `--help`"
                raise SettingsError(f"{path} has the unknown key {key!r}: {hint}")
            if name in ctx.default_map:
                raise SettingsError(f"{path} sets {key} twice, with - and with _: remove one")
            ctx.default_map[name] = _as_typed(ctx, params[name], value, f"{path}: {key}")


def _as_typed(ctx: click.Context, param: click.Parameter, value: Any, where: str) -> Any:
    """The value as a command line would have it, so that the same rules apply to both."""
    if getattr(param, "is_flag", False):
        if not isinstance(value, bool):
            raise SettingsError(f"{where} is {value!r}: use true or false")
        return value
    items = value if isinstance(value, list) else [value]
    if param.multiple:
        try:
            return [str(line) for line in watches([str(item) for item in items])] or [NO_LINES]
        except SettingsError as error:
            raise SettingsError(f"{where}: {error}") from None
    if len(items) != param.nargs:
        raise SettingsError(
            f"{where} is {value!r}: give {param.nargs} value{'s' * (param.nargs > 1)}"
        )
    words = [str(item) for item in items]
    try:
        for word in words:
            param.type.convert(word, param, ctx)
    except click.BadParameter as error:
        raise SettingsError(f"{where}: {error.message}") from None
    return words if param.nargs > 1 else words[0]


node_options = options.together(
    click.option(
        "--config",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        is_eager=True,
        expose_value=False,
        callback=_use_config,
        help="Take settings from a TOML file whose keys are these options. Options override it.",
    ),
    _seconds("--log-every", "Time for one record of minimum, mean and maximum.  [default: 10]"),
    _seconds("--save-every", "The most log that a power cut may lose.  [default: 60]"),
    click.option("--log-size", type=int, metavar="KB", help="Flash for the log.  [default: 256]"),
    _level("--alarm-above", "Raise an alarm above this peak amplitude."),
    _level("--alarm-below", "Raise an alarm below this peak amplitude."),
    _level("--hysteresis", "How far back the level must come.  [default: 5 % of the limit]"),
    click.option(
        "--watch",
        metavar="HZ[:LIMIT]",
        multiple=True,
        help="Follow the envelope's strongest line within 2 % of HZ, with an alarm above LIMIT. "
        "Give it up to six times; none takes all away.",
    ),
    _seconds(
        "--min-duration", "How long a level or a line must stay beyond its limit.  [default: 0]"
    ),
    _switch("latch", "Keep an alarm until `tkp node clear` or --clear-pin."),
    _pin("--alarm-pin", "Goes high on an alarm or a fault."),
    _switch("fail-safe", "Make --alarm-pin high only while all is well."),
    _pin("--clear-pin", "A button to ground that clears a latched alarm."),
    _pin("--output-pin", "Put the envelope on this pin, as PWM."),
    _switch("dac", "Use the classic ESP32's DAC for that: pin 25, or --output-pin 26."),
    _level("--full-scale", "The amplitude that gives the highest output.  [default: 3.3 V]"),
    click.option("--pwm-frequency", type=options.FREQUENCY, help="[default: 30k]"),
    click.option("--led-pin", type=_PinOrNone(), help="The status LED.  [default: the board's]"),
    _seconds("--watchdog", "Reset a board that hangs for this long, 1 to 8.  [default: none]"),
    click.option("--name", help="Letters, digits, - and _.  [default: from the serial number]"),
    click.option(
        "--wifi", metavar="SSID", help="Its password comes from TKP_WIFI_PASSWORD or a prompt."
    ),
    click.option(
        "--mqtt",
        metavar="URL",
        help="Report to mqtt://[USER@]HOST[:PORT], or mqtts://... for TLS. The password comes from "
        "TKP_MQTT_PASSWORD or a prompt.",
    ),
    click.option(
        "--ca", metavar="FILE", help="PEM of the authority that signed the broker's certificate."
    ),
    click.option(
        "--ntp",
        metavar="HOST[:PORT]|none",
        help="The time server.  [default: the broker's host; none on a virtual board]",
    ),
)


def node_request(values: Mapping[str, Any]) -> NodeOptions:
    """From the values of `node_options`. Bad settings are refused here, with no board started."""
    names = [field.name for field in fields(NodeOptions) if field.name in values]
    wanted = NodeOptions(**{name: values[name] for name in names})
    wanted.check(values.get("sensor"))
    return wanted


def network_request(
    values: Mapping[str, Any], before: Mapping[str, Any], named: Mapping[str, Any]
) -> NetworkOptions:
    """`before` has the settings that are kept. A password stays while its network, or its user and
    broker, do, unless the environment gives another."""
    wanted = {name: values.get(name) for name in _OF_THE_NETWORK}
    keep = ["ca"] if wanted["ca"] and "ca" not in named else []
    old, new = (url and BrokerAddress.parse(url) for url in (before.get("mqtt"), wanted["mqtt"]))
    if keep and not (new and new.tls):
        wanted["ca"], keep = None, []
    NetworkOptions(**wanted, keep=tuple(keep)).message()  # Before any question is asked.
    if wanted["wifi"] == before.get("wifi") and not passwords.is_due(passwords.WIFI, "wifi", named):
        keep += ["wifi_password"] if wanted["wifi"] else []
    else:
        wanted["wifi_password"] = passwords.for_wifi(wanted["wifi"])
    is_same_login = old and new and (old.host, old.user) == (new.host, new.user)
    if is_same_login and not passwords.is_due(passwords.MQTT, "mqtt", named):
        keep.append("mqtt_password")
    else:
        wanted["mqtt_password"] = passwords.for_broker(wanted["mqtt"])
    reporting = NetworkOptions(**wanted, keep=tuple(keep))
    reporting.message()
    return reporting


def named_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the running command was given, as options or in its file."""
    source = click.get_current_context().get_parameter_source
    return {name: values[name] for name in _IN_A_FILE if source(name) != ParameterSource.DEFAULT}


def as_config(settings: Mapping[str, Any]) -> str:
    """A file for `--config`. JSON spells numbers, lists and plain words as TOML does."""
    lines = [f"format_version = {CONFIG_VERSION}"]
    for name, value in settings.items():
        remark = f"  # {_REMARKS[name]}" if name in _REMARKS else ""
        lines.append(f"{name.replace('_', '-')} = {json.dumps(value, ensure_ascii=False)}{remark}")
    return "\n".join(lines) + "\n"
