"""The `inject` command: runs codes from the host through the chain."""

import binascii

from tkp.errors import SettingsError
from tkp.samplers.injected import InjectedSampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.link.session import Session
    from tkp.settings import Message


def command(session: "Session", codes: str) -> "Message":
    acquisition, publisher = session.streaming()
    if not isinstance(acquisition.sampler, InjectedSampler):
        raise SettingsError("this stream samples an input: configure the source `inject`")
    acquisition.sampler.load(binascii.a2b_base64(codes))
    while acquisition.sampler.take():
        acquisition.track()
        acquisition.deliver()
    publisher.flush()
    return {}
