"""The time that the firmware's steps take on a virtual ESP32, where the PC's own does not count.

The figures are microseconds at 125 MHz, from `python -m benchmarks esp32_steps`.
"""

from typing import Any

_MEASURED_AT_HZ = 125_000_000


def _chain_us(chain: Any, codes: Any, start: int, count: int) -> float:
    plan = chain.plan
    if chain.kernel == "float":
        return 225 + 170 * count
    has_band = bool(getattr(chain, "_band_pass", None))
    options_us = 2.2 * has_band + 1.0 * plan.frequency + 5.1 * plan.cull
    return 320 + (1.25 + 3.2 / plan.decimate + options_us) * count


def _averaging_us(sampler: Any) -> float:
    """For the conversions that its source still has in hand, or a block that is about due."""
    source = sampler._source
    return 0.62 * source.block * (source.offset < len(source.codes) or source.rest_us() <= 0)


STEP_US: dict[str, Any] = {
    "samplers.paced.PacedSampler.pace": 28,
    "samplers.paced.PacedSampler._sample": 85,
    "samplers.paced.PacedSampler.take": 58,
    "samplers.esp32.ring.Ring.last_filled": 71,
    "samplers.esp32.dma.DmaSampler._fetch": 340,
    "samplers.esp32.dma.DmaSampler.convert": lambda sampler, place: 0.99 * len(sampler.codes),
    "samplers.averaging.AveragingSampler.take": _averaging_us,
    "chain.base.Chain.process": _chain_us,
    "engine.one_core.Acquisition.track": 134,
    "engine.one_core.Acquisition.deliver": 23,
    "engine.swing.SwingCheck.on_block": 131,
    "engine.swing.SwingCheck._judge": 314,
    "link.loop.Loop.pace": 82,
    "link.responder.Responder.step": 60,
    "link.framer.Framer.send": lambda framer, payload, length, *others: 126 + 1.01 * length,
    "link.publisher.Publisher.on_block": 118,
    "link.publisher.Publisher.send": 59,
    "link.publisher.Publisher._flush_values": 225,
    "link.publisher.Publisher._fill_status": 240,
    "link.publisher.Publisher._send_status": 250,
    "link.uart_console.UartConsole.pump": lambda console: 174 if console.outbox.waiting() else 53,
}


class Costs:
    """Wraps each of those methods whenever its module has been loaded."""

    def __init__(self, chip: Any) -> None:
        self._chip = chip
        self._observe = chip.clock.observe
        chip.clock.observe = self._observe_and_wrap
        self._scale = chip.faults["python_slowdown"] * _MEASURED_AT_HZ
        self._steps = [(("tkp." + name).rsplit(".", 2), cost) for name, cost in STEP_US.items()]
        self._modules_seen = 0

    def _observe_and_wrap(self, cost_us: int = 0) -> int:
        if len(self._chip.loaded_modules) != self._modules_seen:
            self._modules_seen = len(self._chip.loaded_modules)
            for names, cost in self._steps:
                self._wrap(names[0], names[1], names[2], cost)
        return self._observe(cost_us)

    def _wrap(self, module_name: str, owner_name: str, method_name: str, cost: Any) -> None:
        module = self._chip.loaded_modules.get(module_name)
        owner = module and getattr(module, owner_name, None)
        if module and not owner:  # It is still being loaded.
            self._modules_seen = 0
        method, mark = getattr(owner, method_name, None), "_charges_" + method_name
        if not method or hasattr(owner, mark):
            return
        setattr(owner, mark, True)
        chip, is_fixed = self._chip, isinstance(cost, int)

        def charged(*arguments: Any) -> Any:
            cost_us = cost if is_fixed else cost(*arguments)
            chip.clock.now_us += int(cost_us * self._scale / chip.cpu_hz)
            return method(*arguments)

        setattr(owner, method_name, charged)
