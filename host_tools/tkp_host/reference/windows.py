"""The part that both chains share: from samples, block by block, to one sum for each value."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tkp.plan.geometry import Plan
from tkp_host.reference.operator import Energies, cull, energies

Filter = Callable[[NDArray[Any]], NDArray[Any]]


class History:
    """Puts the last `length` items of what came before in front of each block."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._kept: NDArray[Any] | None = None

    def extend(self, block: NDArray[Any]) -> NDArray[Any]:
        joined = block if self._kept is None else np.concatenate((self._kept, block))
        self._kept = joined[max(0, len(joined) - self._length) :].copy()
        return joined


class Groups:
    """Sums items in groups of `size`, across blocks."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._filled = 0
        self._partial: Any = 0

    def sums(self, items: NDArray[Any]) -> NDArray[Any]:
        if self._size == 1:
            return items
        missing = self._size - self._filled
        if len(items) < missing:
            self._partial += items.sum()
            self._filled += len(items)
            return items[:0]
        first = self._partial + items[:missing].sum()
        self._filled = (len(items) - missing) % self._size
        end = len(items) - self._filled
        self._partial = items[end:].sum()
        return np.concatenate(([first], items[missing:end].reshape(-1, self._size).sum(axis=1)))


class Culler:
    """Holds each energy back until its later neighbour has come, or the signal has ended."""

    def __init__(self, plan: Plan) -> None:
        self._distance = distance = plan.cull_distance
        self._keeps_ends = not plan.waits_to_cull
        self._psi, self._phi = History(2 * distance), History(2 * distance)
        self._seen = 0
        self._next = 0 if self._keeps_ends else distance

    def feed(self, new: Energies, last: bool) -> Energies:
        own = self._psi.extend(new.psi)
        cross = None if new.phi is None else self._phi.extend(new.phi)
        self._seen += len(new.psi)
        end = max(self._next, self._seen - (0 if last and self._keeps_ends else self._distance))
        centres = np.arange(self._next, end) - (self._seen - len(own))
        self._next = end
        sources = cull(own, self._distance)[centres]
        return Energies(own[sources], None if cross is None else cross[sources], sources != centres)


class EnergySums:
    """Bias removal, band-pass, operator, culling and the sum over each value's window."""

    def __init__(self, plan: Plan, band_pass: Filter | None) -> None:
        self._plan = plan
        self._band_pass = band_pass
        self._lead_in_left = plan.lead_in
        self._samples = History(2 * plan.bias_lag)
        self._unbiased = History(2 * plan.taps_reach)
        self._culler = Culler(plan) if plan.cull else None
        self._groups = [Groups(plan.decimate) for _ in Energies._fields]

    def feed(self, x: NDArray[Any], last: bool = False) -> Energies:
        y = self._unbiased.extend(self._filter(self._remove_bias(x)))
        each = energies(y, self._plan)
        if self._culler:
            each = self._culler.feed(each, last)
        parts = zip(self._groups, each, strict=True)
        return Energies(*(None if part is None else g.sums(part) for g, part in parts))  # type: ignore[arg-type]

    def _remove_bias(self, x: NDArray[Any]) -> NDArray[Any]:
        if self._plan.bias is not None:
            return x - self._plan.bias
        x = self._samples.extend(x)
        distance = 2 * self._plan.bias_lag
        return x[distance:] - x[: max(0, len(x) - distance)]

    def _filter(self, y: NDArray[Any]) -> NDArray[Any]:
        if self._band_pass is None or len(y) == 0:
            return y
        dropped = min(self._lead_in_left, len(y))
        self._lead_in_left -= dropped
        return self._band_pass(y)[dropped:]


class Marks:
    """Tells which values have a marked sample anywhere in their window."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._seen = 0
        self._latest = -1

    def feed(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        plan = self._plan
        positions = np.concatenate(([self._latest], self._seen + np.flatnonzero(marked)))
        values = np.arange(plan.values_in(self._seen), plan.values_in(self._seen + len(marked)))
        starts = values * plan.decimate
        latest = positions[np.searchsorted(positions, starts + plan.decimate + plan.span) - 1]
        self._seen += len(marked)
        self._latest = positions[-1]
        return latest >= starts
