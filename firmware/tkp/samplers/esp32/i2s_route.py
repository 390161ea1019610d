"""The classic ESP32's way from ADC to memory: SYSCON's scanner, clocked and carried by I2S0.

Values and order are those of ESP-IDF's `adc_continuous_start`.
"""

import machine
from micropython import const

from tkp.board.esp32 import change, pulse
from tkp.clock import sleep_us

_SENS_READ_CTRL = const(0x3FF48800)
_SAR1_DIG_FORCE = const(1 << 27)
_SAR1_DATA_INV = const(1 << 28)  # A plain read sets it, each time.
_SENS_MEAS_START1 = const(0x3FF48854)

_SAR_CTRL = const(0x3FF66010)
_WORK_MODE_AND_UNIT = const(7 << 3)
_CLK_DIV_SHIFT = const(7)
_PATT_LEN_SHIFT = const(15)
_PATT_P_CLEAR = const(1 << 23)
_DATA_SAR_SEL = const(1 << 25)
_DATA_TO_I2S = const(1 << 26)
_SAR_CTRL2 = const(0x3FF66014)
_MEAS_NUM_LIMIT = const(1 << 0)
_MAX_MEAS_255 = const(255 << 1)
_SAR1_INV = const(1 << 9)
_SAR_FSM = const(0x3FF66018)
_FSM_WAITS = const(2 << 24 | 16 << 16 | 100 << 8 | 8)  # sample, start, standby, reset
_SAR1_PATT_TAB1 = const(0x3FF6601C)
_12_BITS_AT_11_DB = const(15)

_CONF = const(0x3FF4F008)
_RX_RESET = const(1 << 1)
_RX_FIFO_RESET = const(1 << 3)
_RX_START = const(1 << 5)
_CONF_FOR_ADC = const(3 << 16 | 1 << 8)  # Both MSB_RIGHT, and TX_RIGHT_FIRST
_INT_RAW = const(0x3FF4F00C)
_INT_ENA = const(0x3FF4F014)
_INT_CLR = const(0x3FF4F018)
_IN_SUC_EOF = const(1 << 9)
_IN_DSCR_ERR = const(1 << 13)
_IN_DSCR_EMPTY = const(1 << 15)
_ALL_INTERRUPTS = const(0x1FFFF)
_FIFO_CONF = const(0x3FF4F020)
_MONO_16_BY_DMA = const(1 << 20 | 1 << 16 | 1 << 12 | 32 << 6 | 32)
_RXEOF_NUM = const(0x3FF4F024)
_CONF_CHAN = const(0x3FF4F02C)
_RX_CHAN_MOD_1 = const(1 << 3)
_IN_LINK = const(0x3FF4F034)
_INLINK_ADDR = const(0xFFFFF)
_INLINK_STOP = const(1 << 28)
_INLINK_START = const(1 << 29)
_IN_EOF_DES_ADDR = const(0x3FF4F03C)
_LC_CONF = const(0x3FF4F060)
_IN_RST = const(1 << 0)
_CHECK_OWNER = const(1 << 12)
_CONF2 = const(0x3FF4F0A8)
_LCD_EN = const(1 << 5)
_CLKM_CONF = const(0x3FF4F0AC)
_CLK_EN_NO_FRACTION = const(1 << 20 | 1 << 14)
_SAMPLE_RATE_CONF = const(0x3FF4F0B0)
_RX_BITS_AND_DIVIDER = const(63 << 18 | 63 << 6)
_16_BITS_DIVIDED_BY_16 = const(16 << 18 | 16 << 6)

_LIMIT_CLEARS_AFTER_US = const(150)  # ESP-IDF waits 60.


class Route:
    """A conversion takes `divider` periods of `clock_hz`, and has `width` bytes in memory."""

    clock_hz = 5_000_000
    least_divider = 25  # From about 250 kS/s on, values are reported to repeat.
    width = 2
    tag_shift, tag_mask = 12, 15
    memory = 0x3FFAE000, 0x40000000
    result_address = _SENS_MEAS_START1
    status_address, finished_address = _INT_RAW, _IN_EOF_DES_ADDR
    finished_bit, error_bits = _IN_SUC_EOF, _IN_DSCR_ERR | _IN_DSCR_EMPTY

    def take_over(self) -> int:
        """From the I2S driver. Returns the address of its first descriptor."""
        machine.mem32[_INT_ENA] = 0
        first = 0x3FF00000 | machine.mem32[_IN_LINK] & _INLINK_ADDR
        self.halt()
        machine.mem32[_FIFO_CONF] = _MONO_16_BY_DMA
        return first

    def has_ring(self) -> bool:
        """False once the I2S driver has been closed or opened anew. Does not allocate."""
        return machine.mem32[_FIFO_CONF] == _MONO_16_BY_DMA

    def has_converter(self) -> bool:
        """False after a plain read."""
        return bool(machine.mem32[_SENS_READ_CTRL] & _SAR1_DIG_FORCE)

    def arm(self, first: int, divider: int, channels: "tuple[int, ...]") -> None:
        change(_SENS_READ_CTRL, _SAR1_DATA_INV, _SAR1_DIG_FORCE)
        machine.mem32[_SAR_FSM] = _FSM_WAITS
        machine.mem32[_SAR1_PATT_TAB1] = sum(
            (channel << 4 | _12_BITS_AT_11_DB) << 24 - 8 * at for at, channel in enumerate(channels)
        )
        machine.mem32[_SAR_CTRL2] = _SAR1_INV | _MAX_MEAS_255 | _MEAS_NUM_LIMIT
        change(
            _SAR_CTRL,
            _WORK_MODE_AND_UNIT | 255 << _CLK_DIV_SHIFT | 15 << _PATT_LEN_SHIFT | _DATA_SAR_SEL,
            16 << _CLK_DIV_SHIFT | len(channels) - 1 << _PATT_LEN_SHIFT,
        )
        pulse(_SAR_CTRL, _PATT_P_CLEAR)

        machine.mem32[_CONF] = _CONF_FOR_ADC
        machine.mem32[_CONF_CHAN] = _RX_CHAN_MOD_1
        machine.mem32[_CONF2] = _LCD_EN
        machine.mem32[_RXEOF_NUM] = 512  # words
        machine.mem32[_CLKM_CONF] = _CLK_EN_NO_FRACTION | divider
        change(_SAMPLE_RATE_CONF, _RX_BITS_AND_DIVIDER, _16_BITS_DIVIDED_BY_16)

        pulse(_CONF, _RX_RESET)
        change(_LC_CONF, _CHECK_OWNER, 0)
        pulse(_LC_CONF, _IN_RST)
        pulse(_CONF, _RX_FIFO_RESET)
        machine.mem32[_INT_CLR] = _ALL_INTERRUPTS
        machine.mem32[_IN_LINK] = first & _INLINK_ADDR
        machine.mem32[_IN_LINK] = first & _INLINK_ADDR | _INLINK_START
        change(_SAR_CTRL, 0, _DATA_TO_I2S)

    def trigger(self) -> None:
        machine.mem32[_CONF] = _CONF_FOR_ADC | _RX_START

    def settle(self) -> None:
        """The scanner starts only with its limit on, and then pauses after every 255 conversions
        unless the limit is taken off."""
        sleep_us(_LIMIT_CLEARS_AFTER_US)
        machine.mem32[_SAR_CTRL2] = _SAR1_INV | _MAX_MEAS_255

    def halt(self) -> None:
        change(_CONF, _RX_START, 0)
        change(_IN_LINK, _INLINK_START, _INLINK_STOP)
        change(_SAR_CTRL, _DATA_TO_I2S, 0)
        machine.mem32[_CONF2] = 0
        pulse(_LC_CONF, _IN_RST)
