"""Carries a mark on a sample, such as "clipped", over to its values, in viper."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32


@micropython.viper
def flag_marked(
    words: ptr32,
    marks: ptr16,
    mark_count: int,
    age: int,
    count: int,
    due: int,
    decimate: int,
    window: int,
    width: int,
    flag: int,
) -> int:
    """Flags the block's values whose window holds a marked sample. `age` counts the samples
    since the last mark before the block; the result is the same after it."""
    latest = 0 - age
    mark = 0
    word = 0
    while due <= count:
        while mark < mark_count and count + 1 - marks[mark] <= due:
            latest = count + 1 - marks[mark]
            mark += 1
        if due - latest < window:
            words[word] = words[word] | flag
        word += width
        due += decimate
    if mark_count:
        return marks[mark_count - 1] - 1
    return age + count
