"""Virtual boards whose own copy of the firmware has a fault."""

from tkp_host.virtual import VirtualBoard
from tkp_host.virtual.flash import install_firmware

# Each is (module, code to append to it).
DROPPED_BLOCK = (
    "engine/one_core",
    """
_track, _start = Acquisition.track, Acquisition.start
def start(self):
    self.until_drop = self.sampler.fs_uhz // 3_000_000
    self.to_drop = self.sampler.fs_uhz // 250_000_000  # 4 ms: a block at the ring's end is short.
    _start(self)
def track(self):
    if self.until_drop < 0 and self.description["source"] == "adc":
        count = self.sampler.take()
        if count:
            self.sampler.release(count)
            self.to_drop -= count
            if self.to_drop <= 0:
                self.until_drop = 1 << 29
        return
    _track(self)
    self.until_drop -= self.samples
Acquisition.track, Acquisition.start = track, start
""",
)
DROPPED_FRAME = (
    "link/publisher",
    """
_send = Publisher._send
def send(self, batch, kind, spare):
    if kind == protocol.DATA and self._acquisition.description["source"] == "adc":
        self.sent = getattr(self, "sent", 0) + 1
        if self.sent == 3:
            return True
    return _send(self, batch, kind, spare)
Publisher._send = send
""",
)
SLOW_DIVIDER = (
    "samplers/rp2_dma",
    """
_init = DmaSampler.__init__
def init(self, *arguments):
    _init(self, *arguments)
    self._period += self._period // 100
DmaSampler.__init__ = init
""",
)
STALE_SUM = (
    "chain/integer",
    """
_restart = IntegerChain._restart
def restart(self):
    _restart(self)
    self._state[5] = 1 << 12
IntegerChain._restart = restart
""",
)


def wrong_entry(table, index, by=1):
    return "plan/tables", f"\n{table}[{index}] += {by}\n"


def planted(folder, fault, **options):
    module, code = fault
    flash = folder / "flash"
    flash.mkdir(exist_ok=True)
    install_firmware(flash)
    with (flash / "lib" / "tkp" / f"{module}.py").open("a") as file:
        file.write(code)
    return VirtualBoard(flash=flash, firmware=False, **options)
