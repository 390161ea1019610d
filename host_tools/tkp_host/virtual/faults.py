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
    ideal_adc: bool = False
    stale_fifo: bool = False
    dma_starved_after: int | None = None
    dma_starved_for: int = 12
    adc_read_us: int = 50
    i2s_read_us: int = 250
    i2s_no_memory: bool = False
    wifi_active: bool = False

    # The ESP32s
    python_slowdown: float = 1.0
    driver_ram_bytes: int = 56_000
    psram: bool = False
    adc_trim: int = 0
    adc_two_point: bool = False

    # What no document settles about the ESP32s' ADC by DMA
    dma_ring_borrowable: bool = True
    dma_pairs_swapped: bool | None = None
    dma_period_extra: int = 0
    dma_limit_stays: bool = False
    dma_repeats: bool = False
    dma_leading_junk: int = 0
    dma_code_offset: int = 0
    dma_code_gain: float = 1.0
    dma_inverted: bool = False
    dma_stalls_on_flash: bool = False
    dma_ignores_stop: bool = False
    adc_keeps_result: bool = True

    # The console
    dtr_low: bool = False
    reset_on_open: bool = False
    hold_64_bytes: bool = True
    uart_copy: bool = True
    baud_mismatch_garbles: bool = True
    adapter_max_baud: int = 2_000_000

    # The system
    micropython_version: tuple[int, int, int] = (1, 28, 0)
    just_flashed: bool = False
    ticks_wrap_after_s: float | None = None
    flash_erase_ms: float = 45.0
    flash_bytes: int | None = None
