"""What the emulator reports about the chip. All times are emulated."""

from dataclasses import dataclass

CPU_HZ = 125e6


@dataclass(frozen=True)
class Counters:
    """Totals since the last reset. Subtract an earlier reading to measure the stretch between."""

    time_s: float
    awake_cycles: int
    conversions: int

    def __sub__(self, earlier: "Counters") -> "Counters":
        return Counters(
            self.time_s - earlier.time_s,
            self.awake_cycles - earlier.awake_cycles,
            self.conversions - earlier.conversions,
        )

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
