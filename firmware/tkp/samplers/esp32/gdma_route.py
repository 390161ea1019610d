"""The S3's and C3's way from ADC to memory: APB_SARADC's timer, and a channel of GDMA.

Values and order are those of ESP-IDF's `adc_continuous_start`.
"""

import machine
from micropython import const

from tkp.board import chip
from tkp.board.esp32 import change, pulse, stop_adc_timer
from tkp.samplers.esp32.failure import require

_IS_S3 = chip.NAME == "esp32s3"

_S3_PERIP_RST_EN0 = 0x600C0020
_APB_SARADC_RST = const(1 << 28)
_S3_SENS_READER1_CTRL = 0x60008800
_SAR1_CLK_DIV = const(255)
_SAR1_CLK_DIV_AT_RESET = const(2)  # A plain read makes it 1.
_S3_SENS_MEAS1_CTRL2 = 0x6000880C
_S3_SENS_MEAS1_MUX = 0x60008810
_SAR1_DIG_FORCE = 1 << 31

_CTRL = 0x60040000
_WAIT_ARB_CYCLE_1 = 1 << 30
_CLK_GATED_UNDIVIDED = const(1 << 7 | 1 << 6)
_S3_DATA_SAR_SEL = const(1 << 25)
_S3_SAR2_PATT_LEN = const(15 << 19)
_C3_XPD_SAR_FORCE_ON = const(3 << 27)
_PATT_LEN_SHIFT = const(15)
_PATT_P_CLEAR = const(1 << 23)
_CTRL2 = 0x60040004
_MAX_MEAS_255 = const(255 << 1)
_S3_TIMER_SEL = const(1 << 11)
_TIMER_TARGET_SHIFT = const(12)
_TIMER_EN = const(1 << 24)
_FSM_WAIT = 0x6004000C
_FSM_WAITS = const(100 << 16 | 8 << 8 | 5)  # standby, reset, power
_PATT_TAB1 = 0x60040018
_11_DB = const(3)
_C3_ONETIME_SAMPLE = 0x60040020
_ONETIME_CHANNEL = const(15 << 25)
_NO_ONETIME_CHANNEL = const(13 << 25)
_C3_DATA_STATUS = 0x6004002C
_DMA_CONF, _CLKM_CONF = (0x6004006C, 0x60040070) if _IS_S3 else (0x60040050, 0x60040054)
_RESET_FSM = 1 << 30
_TRANS = 1 << 31
_APB_DIVIDED_BY_16 = const(2 << 21 | 1 << 8 | 15)
_CONVERSIONS = const(512)

_GDMA = 0x6003F000
_CHANNELS = 5 if _IS_S3 else 3
_CHANNEL_STRIDE = const(0xC0)
# From a receiving channel's CONF0:
_CONF1 = const(4)
_LINK, _EOF_DES_ADDR, _PERI_SEL = (0x20, 0x28, 0x48) if _IS_S3 else (0x10, 0x18, 0x30)
# From its INT_RAW:
_INT_ENA, _INT_CLR = (8, 12)
_IN_RST = const(1 << 0)
_IN_CHECK_OWNER = const(1 << 12)
_INLINK_ADDR = const(0xFFFFF)
_INLINK_STOP = const(1 << 21)
_INLINK_START = const(1 << 22)
_PERIPHERAL_I2S0 = const(3)
_PERIPHERAL_ADC = const(8)
_IN_SUC_EOF = const(1 << 1)
_RECEIVE_INTERRUPTS = 0x3FF if _IS_S3 else 0x6A7  # The C3's register serves a sender too.


class Route:
    """A conversion takes `divider` periods of `clock_hz`, and has `width` bytes in memory."""

    clock_hz = 2_500_000
    least_divider = 30
    width = 4
    tag_shift, tag_mask = 13, 31 if _IS_S3 else 15  # The tag's top bit is the unit: 0 for ADC1.
    memory = (0x3FC88000, 0x3FD00000) if _IS_S3 else (0x3FC80000, 0x3FCE0000)
    result_address = _S3_SENS_MEAS1_CTRL2 if _IS_S3 else _C3_DATA_STATUS
    finished_bit = _IN_SUC_EOF
    # A bad descriptor, no descriptor, and a full FIFO
    error_bits = 1 << 3 | 1 << 4 | 1 << 6 | 1 << 8 if _IS_S3 else 1 << 5 | 1 << 7 | 1 << 9

    def take_over(self) -> int:
        """From the I2S driver. Returns the address of its first descriptor."""
        for number in range(_CHANNELS):
            self._channel = _GDMA + (0 if _IS_S3 else 0x70) + _CHANNEL_STRIDE * number
            if is_found := machine.mem32[self._channel + _PERI_SEL] & 63 == _PERIPHERAL_I2S0:
                break
        require(is_found, "ring", "no DMA channel serves the I2S driver")
        self.status_address = self._channel + 8 if _IS_S3 else _GDMA + 16 * number
        self.finished_address = self._channel + _EOF_DES_ADDR
        self._peripheral_address = self._channel + _PERI_SEL
        change(self.status_address + _INT_ENA, _RECEIVE_INTERRUPTS, 0)
        first = 0x3FC00000 | machine.mem32[self._channel + _LINK] & _INLINK_ADDR
        self.halt()
        machine.mem32[self._peripheral_address] = _PERIPHERAL_ADC
        return first

    def has_ring(self) -> bool:
        """False once the I2S driver has been closed or opened anew. Does not allocate."""
        return machine.mem32[self._peripheral_address] & 63 == _PERIPHERAL_ADC

    def has_converter(self) -> bool:
        """False after a plain read. The S3's own flag is in bit 31, and to read that allocates."""
        if _IS_S3:
            return machine.mem32[_S3_SENS_READER1_CTRL] & _SAR1_CLK_DIV == _SAR1_CLK_DIV_AT_RESET
        return machine.mem32[_C3_ONETIME_SAMPLE] & _ONETIME_CHANNEL == _NO_ONETIME_CHANNEL

    def arm(self, first: int, divider: int, channels: "tuple[int, ...]") -> None:
        control = _WAIT_ARB_CYCLE_1 | _CLK_GATED_UNDIVIDED | len(channels) - 1 << _PATT_LEN_SHIFT
        self._timer = divider << _TIMER_TARGET_SHIFT | _MAX_MEAS_255
        if _IS_S3:
            pulse(_S3_PERIP_RST_EN0, _APB_SARADC_RST)  # Clears the count of a block's conversions.
            change(_S3_SENS_READER1_CTRL, _SAR1_CLK_DIV, _SAR1_CLK_DIV_AT_RESET)
            change(_S3_SENS_MEAS1_MUX, 0, _SAR1_DIG_FORCE)
            control |= _S3_DATA_SAR_SEL | _S3_SAR2_PATT_LEN
            self._timer |= _S3_TIMER_SEL
        else:
            machine.mem32[_C3_ONETIME_SAMPLE] = _NO_ONETIME_CHANNEL
            control |= _C3_XPD_SAR_FORCE_ON
        machine.mem32[_CTRL] = control
        pulse(_CTRL, _PATT_P_CLEAR)
        machine.mem32[_FSM_WAIT] = _FSM_WAITS
        machine.mem32[_PATT_TAB1] = sum(
            (channel << 2 | _11_DB) << 18 - 6 * at for at, channel in enumerate(channels)
        )
        machine.mem32[_CLKM_CONF] = _APB_DIVIDED_BY_16
        machine.mem32[_CTRL2] = self._timer
        # The C3's count outlives a reset, which would upset the radio's thermometer as well. It
        # clears on meeting its limit.
        for limit in range(_CONVERSIONS if _IS_S3 else 0, _CONVERSIONS + 1):
            machine.mem32[_DMA_CONF] = limit

        pulse(self._channel, _IN_RST)
        change(self._channel + _CONF1, _IN_CHECK_OWNER, 0)
        pulse(_DMA_CONF, _RESET_FSM)
        machine.mem32[self.status_address + _INT_CLR] = _RECEIVE_INTERRUPTS
        change(self._channel + _LINK, _INLINK_ADDR | _INLINK_STOP, first & _INLINK_ADDR)
        change(self._channel + _LINK, 0, _INLINK_START)
        machine.mem32[_DMA_CONF] = _TRANS | _CONVERSIONS

    def trigger(self) -> None:
        machine.mem32[_CTRL2] = self._timer | _TIMER_EN

    def settle(self) -> None:
        pass

    def halt(self) -> None:
        stop_adc_timer(chip.NAME)
        change(self._channel + _LINK, _INLINK_START, _INLINK_STOP)
        change(_DMA_CONF, _TRANS, 0)
        pulse(self._channel, _IN_RST)
