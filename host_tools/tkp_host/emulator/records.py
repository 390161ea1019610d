"""What the emulator reports about the chip. All times are emulated."""

from collections import deque
from dataclasses import astuple, dataclass

CPU_HZ = 125e6
RADIO_LED = 32  # The number that a Pico W's LED has in a PinChange.
_RECORDS_KEPT = 100_000


@dataclass(frozen=True)
class Counters:
    """Totals since the last reset. Subtract an earlier reading to measure the stretch between.

    A core is awake unless it waits in `wfe` or `wfi`. `awake_cycles` are core 0's.
    """

    time_s: float
    awake_cycles: int
    conversions: int
    core1_awake_cycles: int = 0
    cache_misses: int = 0

    def __sub__(self, earlier: "Counters") -> "Counters":
        return Counters(*(a - b for a, b in zip(astuple(self), astuple(earlier), strict=True)))

    @property
    def cycles_per_sample(self) -> float:
        return self.awake_cycles / self.conversions

    @property
    def cpu_load(self) -> float:
        return self.awake_cycles / (self.time_s * CPU_HZ)


@dataclass(frozen=True)
class PinChange:
    """A GPIO began or ceased to be driven high, this long after the last reset."""

    time_s: float
    pin: int
    high: bool


@dataclass(frozen=True)
class PwmChange:
    """From this time after the last reset, a pin was high for the share `duty` of each period."""

    time_s: float
    pin: int
    duty: float


@dataclass(frozen=True)
class AdcRun:
    """The ADC began to free-run. Its first conversion ended `first_s` after the last reset."""

    first_s: float
    rate_hz: float

    def time_s(self, index: int) -> float:
        """When the conversion of this sample ended. It took 2 µs."""
        return self.first_s + index / self.rate_hz


class History:
    """The latest records of each kind, oldest first."""

    def __init__(self) -> None:
        self.pin_changes: deque[PinChange] = deque(maxlen=_RECORDS_KEPT)
        self.pwm_changes: deque[PwmChange] = deque(maxlen=_RECORDS_KEPT)
        self.adc_runs: deque[AdcRun] = deque(maxlen=_RECORDS_KEPT)
