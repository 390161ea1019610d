"""The ways in which a virtual board can misbehave."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Faults:
    """The defaults are a healthy board on MicroPython v1.28, with the quirks that all have."""

    # The input
    no_bias: bool = False
    floating_input: bool = False
    noise_v: float = 0.0
    hum_v: float = 0.0
    hum_hz: float = 50.0
    clock_error_ppm: float = 0.0

    # The ADC
    stale_fifo: bool = False
    dma_starved_after: int | None = None
    dma_starved_for: int = 12
    adc_read_us: int = 50
    i2s_read_us: int = 250
    i2s_no_memory: bool = False
    wifi_active: bool = False

    # The console
    dtr_low: bool = False
    reset_on_open: bool = False
    hold_64_bytes: bool = True
    uart_copy: bool = True
    baud_mismatch_garbles: bool = True

    # The system
    micropython_version: tuple[int, int, int] = (1, 28, 0)
    just_flashed: bool = False
    ticks_wrap_after_s: float | None = None
    flash_erase_ms: float = 45.0
    flash_bytes: int | None = None
