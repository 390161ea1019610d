"""A PWM tone on a pin, steady or keyed, so that a board can test its own input."""

import machine

from tkp.board import chip
from tkp.clock import ticks_add, ticks_diff, ticks_us
from tkp.errors import SettingsError
from tkp.plan.checks import check_whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.link.session import Session
    from tkp.settings import Message

_FULL_DUTY = 65535
_SHORTEST_KEY_US = 5000
_LONGEST_KEY_US = 60_000_000
_LONGEST_REST_US = 20_000
_REST_OVERSHOOT_US = 1000 if chip.IS_RP2 else 0  # Its console rests for whole milliseconds.

_playing: "Tone | None" = None


class Tone:
    def __init__(self, pin: int, frequency_hz: int, duty_u16: int) -> None:
        try:
            self._pin = machine.Pin(pin)
            self.pwm = machine.PWM(self._pin, freq=frequency_hz, duty_u16=duty_u16)
        except (ValueError, OSError) as error:
            raise SettingsError(
                "pin %d cannot play %d Hz (%s): use an output pin, and 10 Hz to 1 MHz"
                % (pin, frequency_hz, error)
            )

    def stop(self) -> None:
        self.pwm.deinit()
        self._pin.init(machine.Pin.IN)  # A stopped PWM would go on driving its last level.


class KeyedTone(Tone):
    """Alternates between two duties on an absolute schedule, which starts over with each stream.

    It takes over the main loop's rest, so that the loop wakes for each edge and pays nothing
    when no tone is keyed. An edge is one more short step between a paced sampler's turns.
    """

    def __init__(
        self,
        session: "Session",
        pin: int,
        frequency_hz: int,
        duties: "list[int]",
        lengths_us: "list[int]",
    ) -> None:
        super().__init__(pin, frequency_hz, duties[0])
        self._session = session
        self._duties = duties
        self._lengths_us = lengths_us
        self._was_sampling = self._is_sampling()
        self._start_over()
        session.loop.rest = self._rest  # type: ignore[method-assign]

    def stop(self) -> None:
        del self._session.loop.rest
        super().stop()

    def _is_sampling(self) -> bool:
        acquisition = self._session.acquisition
        return acquisition is not None and acquisition.running

    def _start_over(self) -> None:
        self._phase = 0
        self._edge_us = ticks_add(ticks_us(), self._lengths_us[0])
        self.pwm.duty_u16(self._duties[0])

    def _rest(self) -> None:
        """Does not allocate."""
        loop = self._session.loop
        sampling = self._is_sampling()
        if sampling and not self._was_sampling:
            self._start_over()
        self._was_sampling = sampling
        rest_us = ticks_diff(self._edge_us, ticks_us())
        if rest_us <= 0:
            self._phase ^= 1
            self._edge_us = ticks_add(self._edge_us, self._lengths_us[self._phase])
            self.pwm.duty_u16(self._duties[self._phase])
        rest_us = min(rest_us - _REST_OVERSHOOT_US, _LONGEST_REST_US)
        if loop.sampler:
            rest_us = min(rest_us, loop.sampler.rest_us())
        if rest_us > 0:
            loop.console.rest(rest_us)
        loop.pace()


def command(
    session: "Session",
    pin: "int | None" = None,
    frequency_hz: int = 0,
    duty_u16: int = 32768,
    on_us: "int | None" = None,
    off_us: int = 0,
    off_duty_u16: int = 0,
) -> "Message":
    """Ends the tone that is playing. With a `pin`, starts another; `on_us` keys it."""
    global _playing
    if pin is not None:
        _check_pin(pin)
        check_whole("frequency_hz", frequency_hz, 10, 1_000_000)
        duties = [check_whole("duty", duty, 0, _FULL_DUTY) for duty in (duty_u16, off_duty_u16)]
        if on_us is not None:
            check_whole("the keyed time in us", on_us, _SHORTEST_KEY_US, _LONGEST_KEY_US)
            check_whole("the keyed time in us", off_us, _SHORTEST_KEY_US, _LONGEST_KEY_US)
    tone, _playing = _playing, None
    if tone:
        tone.stop()
    if pin is None:
        return {}
    if on_us is None:
        _playing = Tone(pin, frequency_hz, duty_u16)
    else:
        _playing = KeyedTone(session, pin, frequency_hz, duties, [on_us, off_us])
    return {"frequency_hz": _playing.pwm.freq()}


def _check_pin(pin: int) -> None:
    check_whole("pin", pin, 0, 63)
    reserved = chip.RESERVED_PINS
    if pin in reserved:
        raise SettingsError(
            "pin %d serves the console, flash or radio: use none of %s"
            % (pin, ", ".join(str(number) for number in reserved))
        )
