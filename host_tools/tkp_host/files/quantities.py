"""The words that files use for time, rates and units, in several languages and spellings."""

import re

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "days")

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_SPELLED = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n", "pico": "p"}
_SECONDS = re.compile(r"(milli|mi[ck]ro|nano|pico|[munp]?)(?:s|secs?|seconde?s?|sek|sekunden?|seg)")
_OTHER_TIMES = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0, "days": 86400.0}
_OTHER_TIMES |= {"с": 1.0, "мс": 1e-3, "мкс": 1e-6, "秒": 1.0, "毫秒": 1e-3}
_HERTZ = re.compile(r"([kmg]?)(?:hz|sa?/s(?:ec)?|sps|samples/s(?:ec(?:ond)?)?)?")
_UNIT_NAMES = {"volt": "V", "volts": "V", "v": "V", "mv": "mV", "ampere": "A", "amps": "A"}
_UNIT_NAMES |= {"newton": "N", "newtons": "N", "pascals": "Pa", "watt": "W", "watts": "W"}

_TIME_TITLE = re.compile(
    r"(?:^|[^a-z])(?:time(?:stamps?)?|zeit|temps|tiempo|tempo|tijd|czas|elapsed|datetime)(?![a-z])"
    r"|^(?:t|t_\w+|ts|tout|times|x[-_ ]?(?:axis|value))$|время|时间|時間"
)
_INDEX_TITLE = re.compile(
    r"(?:sample[ _]?)?(?:index|idx|number|num|no\.?|nr\.?|#|id)|samples?|sequence|seq|points?|[nik]"
)
_RATE_KEY = re.compile(
    r"(?:analog|audio|data)?(?:fs|sr|srate|sfreq|f?samp(?:le|ling)?(?:rate|freq(?:uency)?)"
    r"|scanrate|framerate|fsamp(?:le)?|samplespersec(?:ond)?|abtastrate|abtastfrequenz)(?:hz)?"
)
_STEP_KEY = re.compile(
    r"dt|delta[xt]|[xt]?inc(?:r|rement)?|tinterval|time(?:step|increment|interval)"
    r"|sampl(?:e|ing)(?:interval|period)|hresolution|horizinterval|signalresolution"
)


def letters(text: str) -> str:
    """`Sample Rate:` and `sample_rate` are both `samplerate`."""
    return re.sub(r"[\W_]", "", text.casefold())


def seconds_per(unit: str) -> float | None:
    """0.001 for `ms`; None if it is no unit of time."""
    unit = unit.strip().casefold().replace("μ", "u").removeprefix("in ")
    match = _SECONDS.fullmatch(unit)
    if match:
        return _PREFIXES[_SPELLED.get(match[1], match[1])]
    return _OTHER_TIMES.get(unit)


def unit_symbol(unit: str) -> str:
    """`V` for `Volt`. Units that are not known stay as they are."""
    unit = unit.strip()
    return _UNIT_NAMES.get(unit.casefold(), unit)


def is_time_title(title: str) -> bool:
    return bool(_TIME_TITLE.search(title.casefold().strip()))


def is_index_title(title: str) -> bool:
    return bool(_INDEX_TITLE.fullmatch(title.casefold().strip()))


def stated_rate_hz(key: str, value: float, unit: str = "") -> float | None:
    """The sample rate that a setting gives, as a rate or as a step; None for any other setting."""
    if not 0 < value < float("inf"):
        return None
    if _RATE_KEY.fullmatch(letters(key)):
        match = _HERTZ.fullmatch(unit.strip().casefold())
        return value * {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[match[1]] if match else None
    if _STEP_KEY.fullmatch(letters(key)):
        scale = seconds_per(unit) if unit else 1.0
        return float(f"{1 / (value * scale):.12g}") if scale else None
    return None
