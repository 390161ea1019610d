"""What every chip has: pins, PWM, a watchdog, resets, and a `machine` module to reach them."""

from typing import Any

from . import wire
from .clock import NEVER_US, Clock
from .console import Console
from .feed import Feed
from .link import Link
from .memory import bytearray_at
from .pins import PWM, Pin


class Module:
    """Stands in sys.modules. Names that it lacks come from `fallback`."""

    def __init__(self, fallback: Any = None, **names: Any) -> None:
        self._fallback = fallback
        for name, value in names.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if self._fallback is None:
            raise AttributeError(f"'module' object has no attribute '{name}'")
        return getattr(self._fallback, name)


class WDT:
    chip: Any = None

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if timeout > self.chip.max_watchdog_ms:
            raise ValueError(f"timeout exceeds {self.chip.max_watchdog_ms}")
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        self.chip.start_watchdog(timeout * 1000)
        self.feed()

    def feed(self) -> None:
        self.chip.clock.observe()
        self.chip.feed_watchdog()


class Chip:
    platform = ""
    max_watchdog_ms = NEVER_US
    pwm_range_hz = (1, 40_000_000)
    pin_count = 0
    pins_without_pulls = range(0)
    cpu_hz = 0
    reset_cause = 0
    # What a call into the hardware costs, and how much real time may count between two
    call_us = cap_us = 0

    def __init__(self, link: Link, config: dict[str, Any]) -> None:
        self.config = config
        self.name = config["chip"]
        self.faults = config["faults"]
        self.version = tuple(self.faults["micropython_version"])
        self.link = link
        self.clock = Clock(link, self.call_us, self.cap_us)
        self.console = Console(link, self.clock, self.name, self.faults)
        self.feed = Feed(link, self.clock)
        self.levels: dict[int, int] = {}
        self.pwm_settings: dict[int, list[int]] = {}
        self.held_pins: set[int] = set()
        self.loaded_modules: dict[str, Any] = {}  # The board's sys.modules.
        self.radio: Any = None
        self.watchdog_us = 0
        self.watchdog_enabled = False
        Pin.chip = PWM.chip = WDT.chip = self

    def pin_number(self, name: Any) -> int:
        if isinstance(name, Pin):
            return name.number
        if not isinstance(name, int) or not 0 <= name < self.pin_count:
            raise ValueError("invalid pin")
        return name

    def bytearray_at(self, address: int, size: int) -> Any:
        return bytearray_at(address, size)

    def start_watchdog(self, timeout_us: int) -> None:
        self.watchdog_us = timeout_us
        self.watchdog_enabled = True

    def feed_watchdog(self) -> None:
        due_us = self.clock.now_us + self.watchdog_us
        was_due_us = self.clock.watchdog_due_us
        self.clock.set_watchdog(due_us if self.watchdog_enabled else NEVER_US)
        if (was_due_us == NEVER_US) == self.watchdog_enabled:
            self.clock.sync(self.clock.now_us)  # The supervisor times loops that never sync.

    def reset(self) -> None:
        self.clock.reset(wire.REQUESTED)

    def soft_reset(self) -> None:
        for pin in list(self.pwm_settings):
            PWM(pin).deinit()

    def modules(self) -> dict[str, Any]:
        raise NotImplementedError

    def machine(self, **names: Any) -> Module:
        clock = self.clock
        return Module(
            Pin=Pin,
            PWM=PWM,
            WDT=WDT,
            PWRON_RESET=1,
            WDT_RESET=3,
            reset=self.reset,
            bootloader=lambda: clock.reset(wire.REQUESTED, wire.BOOTLOADER),
            soft_reset=_exit,
            reset_cause=lambda: self.reset_cause,
            freq=self._freq,
            unique_id=lambda: bytes(self.config["unique_id"]),
            idle=self._idle,
            disable_irq=lambda: 0,
            enable_irq=lambda state: None,
            **names,
        )

    def _freq(self, cpu_hz: int = 0) -> int | None:
        if not cpu_hz:
            return self.cpu_hz
        self.cpu_hz = cpu_hz
        return None

    def _idle(self) -> None:
        self.clock.observe()


def _exit() -> None:
    raise SystemExit
