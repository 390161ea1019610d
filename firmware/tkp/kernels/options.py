"""Culling and frequency in viper. Sums and words are laid out as in `core.py`."""

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

_HIGH_OFFSET = const(1 << 28)
_LOW_MASK = const((1 << 24) - 1)
_MAX_AMPLITUDE = const((1 << 26) - 1)
_CLIPPED = const(1)
_CULLED = const(2)
_HALF_TURN = const(1 << 29)


@micropython.viper
def sum_with_options(
    at: int,
    lines: ptr16,
    lag: int,
    centre: int,
    end: int,
    sums: ptr32,
    carry: ptr32,
    due: int,
    decimate: int,
    chunk: int,
    cull_distance: int,
    frequency: int,
) -> int:
    """Like `sum_energy`. With `frequency` each value gets three sums: psi, 4 psi - phi and
    4 psi + phi. `carry` holds the unfinished sums of psi and phi, and the flags."""
    if due > decimate:
        centre += due - decimate
        due = decimate
    values = 0
    written = 0
    while centre < end:
        run = end - centre
        if run > due:
            run = due
        if run > chunk:
            run = chunk
        due -= run
        stop = centre + run
        psi = 0
        phi = 0
        while centre < stop:
            at = centre
            if cull_distance:
                before = 0
                own = 0
                after = 0
                at -= cull_distance
                while at <= centre + cull_distance:
                    before = own
                    own = after
                    middle = (lines[at] ^ 0x8000) - 0x8000
                    after = middle * middle - ((lines[at - lag] ^ 0x8000) - 0x8000) * (
                        (lines[at + lag] ^ 0x8000) - 0x8000
                    )
                    at += cull_distance
                towards_larger = cull_distance
                larger = after
                smaller = before
                if after <= before:
                    towards_larger = 0 - cull_distance
                    larger = before
                    smaller = after
                at = centre
                if own > larger + ((larger if larger > 0 else 0 - larger) >> 2):
                    at += towards_larger
                    carry[4] = _CULLED
                elif own < smaller - ((smaller if smaller > 0 else 0 - smaller) >> 2):
                    at -= towards_larger
                    carry[4] = _CULLED
            middle = (lines[at] ^ 0x8000) - 0x8000
            back = (lines[at - lag] ^ 0x8000) - 0x8000
            ahead = (lines[at + lag] ^ 0x8000) - 0x8000
            psi += middle * middle - back * ahead
            if frequency:
                phi += back * (middle + 0x8000 - (lines[at + lag + lag] ^ 0x8000)) + ahead * (
                    middle + 0x8000 - (lines[at - lag - lag] ^ 0x8000)
                )
            centre += 1

        low = carry[0] + (psi & _LOW_MASK)
        carry[0] = low & _LOW_MASK
        carry[1] = carry[1] + (psi >> 24) + (low >> 24)
        low = carry[2] + (phi & _LOW_MASK)
        carry[2] = low & _LOW_MASK
        carry[3] = carry[3] + (phi >> 24) + (low >> 24)
        if due == 0:
            sums[written] = carry[0] | carry[4] << 24
            sums[written + 1] = carry[1]
            written += 2
            sign = -1
            while frequency and sign < 2:
                low = (carry[0] << 2) + sign * carry[2]
                high = (carry[1] - _HIGH_OFFSET << 2) + sign * (carry[3] - _HIGH_OFFSET)
                sums[written] = low & _LOW_MASK
                sums[written + 1] = high + (low >> 24) + _HIGH_OFFSET
                written += 2
                sign += 2
            carry[0] = 0
            carry[1] = _HIGH_OFFSET
            carry[2] = 0
            carry[3] = _HIGH_OFFSET
            carry[4] = 0
            values += 1
            due = decimate
    return values


@micropython.viper
def separate(
    words: ptr32, values: int, lags: ptr32, arctangent: ptr16, inverse_sine: ptr16
) -> object:
    """Energy separation, in place: three roots a value become its word and its frequency.

    The second and third roots are as the sine and cosine of half the lag's angle. `lags` holds
    the lag and its lowest angle, then the same for the bias filter.
    """
    value = 0
    while value < values:
        word = words[3 * value]
        amplitude = word >> 4
        sine = words[3 * value + 1] >> 4
        cosine = words[3 * value + 2] >> 4
        step = 0
        if amplitude:
            larger = sine if sine > cosine else cosine
            smaller = sine + cosine - larger
            while larger >> 15:
                larger >>= 1
                smaller >>= 1
            ratio = (smaller << 15) // larger if larger else 0
            below = arctangent[ratio >> 9]
            angle = (below << 13) + ((arctangent[(ratio >> 9) + 1] - below) * (ratio & 511) << 4)
            if sine > cosine:
                angle = _HALF_TURN - angle
            step = angle // lags[0]

        slot = 0
        while slot < 4 and lags[slot]:
            lag = lags[slot]
            angle = (((step >> 15) * lag & 16383) << 15) + (step & 32767) * lag & _HALF_TURN - 1
            if angle > _HALF_TURN >> 1:
                angle = _HALF_TURN - angle
            if angle < lags[slot + 1]:
                angle = lags[slot + 1]
            if angle == _HALF_TURN >> 1:
                angle -= 1
            octave = 0
            while angle >> 27 == 0:
                angle <<= 1
                octave += 1
            entry = 65 * (octave if octave < 7 else 7) + (angle >> 21) - 64
            gain = inverse_sine[entry]
            gain -= (gain - inverse_sine[entry + 1]) * (angle >> 9 & 4095) + 2048 >> 12
            amplitude = (amplitude >> 15) * gain + ((amplitude & 32767) * gain >> 15)
            if amplitude > _MAX_AMPLITUDE >> octave:
                amplitude = _MAX_AMPLITUDE
            else:
                amplitude <<= octave
            slot += 2

        if amplitude == _MAX_AMPLITUDE:
            word |= _CLIPPED
        words[value + value] = amplitude << 4 | word & 15
        words[value + value + 1] = step
        value += 1


@micropython.viper
def correct_band(words: ptr32, values: int, corrections: ptr16, low: int, spacing: int) -> object:
    """Undoes the band's gain at each value's own frequency, from a table of 64 steps."""
    at = 0
    while at < values + values:
        offset = words[at + 1] - low
        if offset < 0:
            offset = 0
        if offset >= spacing << 6:
            offset = (spacing << 6) - 1
        entry = offset // spacing
        fraction = (offset - entry * spacing << 7) // spacing
        gain = corrections[entry]
        gain += (corrections[entry + 1] - gain) * fraction >> 7
        flags = words[at] & 15
        amplitude = words[at] >> 4
        amplitude = (amplitude >> 12) * gain + ((amplitude & 4095) * gain >> 12)
        if amplitude >= _MAX_AMPLITUDE:
            amplitude = _MAX_AMPLITUDE
            flags |= _CLIPPED
        words[at] = amplitude << 4 | flags
        at += 2
