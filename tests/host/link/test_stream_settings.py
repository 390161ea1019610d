"""What goes into `configure`, and what is made of its reply."""

import pytest

from tkp_host.boards import load_board
from tkp_host.errors import SettingsError
from tkp_host.link import StreamInfo, StreamSettings
from tkp_host.views.stream_text import describe_engine

PICO = load_board("pico")
REPLY_OF_0_1_0 = {
    **dict(fs_uhz=48 * 10**9, max_fs_uhz=5 * 10**11, carrier_uhz=2 * 10**9, lag=6, decimate=3),
    **dict(bias_counts=None, band_uhz=None, cull=False, frequency=False, kernel="thumb", pin=26),
    **dict(source="adc", unit="V", zero_code=0, full_scale_uv=3_300_000, clip_levels=[0, 4095]),
}


def test_an_engine_is_asked_for_only_if_one_is_given():
    assert not {"cores", "sampler"} & StreamSettings(fs=48_000, sampler="auto").message(PICO).keys()
    message = StreamSettings(fs=48_000, cores=1, sampler="dma").message(PICO)
    assert (message["cores"], message["sampler"]) == (1, "dma")
    with pytest.raises(SettingsError, match="cores is 3"):
        StreamSettings(cores=3).check()


@pytest.mark.parametrize(
    ("changes", "engine"),
    [
        ({}, "DMA sampler, one core"),
        ({"full_scale_uv": 4_096_000}, "polled sampler, one core"),
        ({"source": "i2s"}, "I2S sampler, one core"),
        ({"cores": 2, "sampler": "dma", "full_scale_uv": 4_096_000}, "DMA sampler, two cores"),
    ],
)
def test_the_engine_is_known_of_old_firmware_and_new(changes, engine):
    info = StreamInfo.from_reply(REPLY_OF_0_1_0 | changes)
    assert describe_engine(vars(info)) == engine
    assert info.description == REPLY_OF_0_1_0 | changes
