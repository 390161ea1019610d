"""Channels that take turns, each on rows of its own: `A0: 1.5` then `A1: 0.2`, or `0.01,gyro,3`."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from tkp_host.files.request import Request
from tkp_host.files.signal import shortened

_TAGS = (
    # A label on the row's only value, perhaps after a serial monitor's time stamp.
    re.compile(r"(?m)^(?:[\d:.]+ -> )?>?([^\W\d]\w*) ?[:=] *[-+]?\.?\d[\d.,eE+-]*[^\d\n]*$"),
    # A word in a cell of its own, with numbers after it.
    re.compile(
        r'(?m)^(?:[-\d][\d.:TZ +-]*[,;\t] ?)?"?([^\W\d]\w*)"?[,;\t] ?[-+]?\.?\d[\d.,;\teE +-]*$'
    ),
)
_CHARACTERS_LOOKED_AT = 4000
_FEWEST_ROWS = 20
_MOST_TAGS = 16


def keep_one_tag(request: Request, text: str) -> tuple[Request, str, list[str]]:
    """What is still to be picked, the text with the other tags' rows left blank, and a warning.

    The channel may be a tag, or `TAG/COLUMN`. The default is the commonest tag.
    """
    middle = text[len(text) // 2 :][:_CHARACTERS_LOOKED_AT].partition("\n")[2]
    pattern = next((each for each in _TAGS if _takes_turns(each, middle)), None)
    if pattern is None:
        return request, text, []
    counts = Counter(pattern.findall(text))
    most = max(counts.values())
    tags = [tag for tag, count in counts.items() if count > 1]  # Once only, it is a setting.
    if len(tags) < 2:
        return request, text, []
    tag = next(tag for tag in tags if counts[tag] > 0.9 * most)
    wanted, _, column = str(request.channel).partition("/")
    if named := [each for each in tags if each.casefold() == wanted.casefold()]:
        tag, request = named[0], replace(request, channel=column or None)
    elif pattern is _TAGS[0] and request.channel is not None:
        tag, request = tags[request.pick(tags)], replace(request, channel=None)
    others = [each for each in tags if each != tag]
    text = pattern.sub(lambda row: "" if row[1] in others else row[0], text)
    warning = (
        f"{request.name}: only the rows of {tag} were read; --channel picks those of "
        f"{shortened(others, _MOST_TAGS)}"
    )
    return request, text, [warning]


def _takes_turns(pattern: re.Pattern[str], lines: str) -> bool:
    tags = pattern.findall(lines)
    if len(tags) < max(_FEWEST_ROWS, 0.8 * len(re.findall(".+", lines))):
        return False
    # A word that changes seldom is a state, such as `walking`, of one and the same channel.
    changes = sum(one != other for one, other in pairwise(tags))
    return len(set(tags)) <= _MOST_TAGS and (pattern is _TAGS[0] or changes > len(tags) / 3)
