"""What the viper kernels need beyond the arguments of the assembly."""

from tkp.kernels import slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.kernels import Kernels


class ViperTwins:
    """Gives two viper kernels their views, so that they are called as the assembly is."""

    def __init__(self, kernels: "Kernels", lines: "Codes", state: "Codes", offsets: bytes) -> None:
        self._offsets = offsets
        if offsets:
            self._linearise = kernels.get("samples", "linearise")
        self._unbias = kernels.get("core", "unbias")
        self._sum_energy = kernels.get("core", "sum_energy")
        self._has_pointers = int(kernels.name == "viper")
        y_new, lag = state[slots.Y_NEW], state[slots.LAG]
        view = memoryview(lines)
        self._new_x, self._old_x = view[state[slots.X_NEW] :], view[state[slots.X_OLD] :]
        self._y, self._middle, self._oldest = (view[y_new - taps * lag :] for taps in range(3))

    def unbias(self, codes: "Codes", lines: "Codes", clips: "Codes", state: "Codes") -> int:
        if self._offsets:
            codes = self._corrected(codes, state)
        return self._unbias(
            0, 0, self._y, self._new_x, self._old_x, codes, clips, state, self._has_pointers
        )

    def sum_energy(self, lines: "Codes", sums: "Codes", state: "Codes") -> int:
        return self._sum_energy(
            0, 0, self._y, self._middle, self._oldest, sums, state, self._has_pointers
        )

    def _corrected(self, codes: "Codes", state: "Codes") -> "Codes":
        """Puts them where `unbias` is about to copy them anyway."""
        start, at = state[slots.START], state[slots.AT]
        end = start + state[slots.COUNT]
        self._linearise(start, 0, end, codes, self._new_x, at - start, self._offsets)
        state[slots.START] = at
        return self._new_x
