"""Applies unit prefixes that change down a column, as a meter's do: `719.1 mV`, then `1.09 V`."""

import re
from collections import Counter

_POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_PREFIX = f"[{''.join(_POWERS)}]"
_UNIT = r"(?:Hz|Pa|[Oo]hms?|[VAWNTFHΩΩsgm])"
# The end of each number. A bare prefix, as in 4.7u, must touch it; a unit may have its own cell.
_ENDING = re.compile(
    rf"(?<=\d)(?:[eE](?P<power>[-+]?\d{{1,3}}))?"
    rf"(?:(?P<bare>{_PREFIX})|[,;\t]? ?(?P<prefix>{_PREFIX}?)(?P<unit>{_UNIT}))?(?![\w.:/])"
)
_HAS_UNIT = re.compile(rf"\d({_PREFIX}|[,;\t]? ?{_PREFIX}?{_UNIT})(?![\w.:/])")
_CHARACTERS_LOOKED_AT = 2000


def apply_prefixes(text: str) -> str:
    """The text with such columns in their plain unit. Any other column stays as it is."""
    middle = text[len(text) // 2 :][:_CHARACTERS_LOOKED_AT]
    if not _HAS_UNIT.search(middle):
        return text
    written = {unit.lstrip(",;\t ") for unit in set(_HAS_UNIT.findall(text))}
    units = [re.sub(rf"^{_PREFIX}(?={_UNIT}$)", "", unit) for unit in written]
    if len(set(units)) == len(units) and not written & _POWERS.keys():
        return text
    lines = text.split("\n")
    shapes = [_shape(line) for line in lines]
    usual = Counter(shape for shape, _ in shapes if shape[0]).most_common(1)[0][0]
    rows = [at for at, (shape, _) in enumerate(shapes) if shape == usual]
    changing = [
        len(set(column)) > 1 for column in zip(*(shapes[at][1] for at in rows), strict=True)
    ]
    if not any(changing):
        return text
    for at, (shape, _) in enumerate(shapes):
        if shape[0] == usual[0]:
            lines[at] = _applied(lines[at], changing)
    return "\n".join(lines)


def _shape(line: str) -> tuple[tuple[tuple[str, ...], str], tuple[str, ...]]:
    """The line's units and words, which tell data from settings; and its prefixes."""
    endings = _ENDING.findall(line)
    words = "".join(filter(str.isalpha, _ENDING.sub("", line)))
    return (tuple(unit for *_, unit in endings), words), tuple(b or p for _, b, p, _ in endings)


def _applied(line: str, changing: list[bool]) -> str:
    columns = iter(changing)

    def plain(ending: re.Match[str]) -> str:
        if not next(columns):
            return ending[0]
        power = int(ending["power"] or 0) + _POWERS[ending["bare"] or ending["prefix"] or ""]
        return f"e{power}{ending['unit'] or ''}"

    return _ENDING.sub(plain, line)
