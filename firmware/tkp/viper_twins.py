"""Gives two viper kernels their views, so that they are called as the assembly is."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain import Codes
    from tkp.kernels import Kernels


class ViperTwins:
    def __init__(self, kernels: "Kernels", lines: "Codes", state: "Codes") -> None:
        self._unbias = kernels.get("core", "unbias")
        self._sum_energy = kernels.get("core", "sum_energy")
        x_new, x_old, y_new, lag = (
            state[kernels.get("core", slot)] for slot in ("X_NEW", "X_OLD", "Y_NEW", "LAG")
        )
        view = memoryview(lines)
        self._new_x, self._old_x = view[x_new:], view[x_old:]
        self._y, self._middle, self._oldest = (view[y_new - taps * lag :] for taps in range(3))

    def unbias(self, codes: "Codes", lines: "Codes", clips: "Codes", state: "Codes") -> int:
        return self._unbias(0, 0, self._y, self._new_x, self._old_x, codes, clips, state)

    def sum_energy(self, lines: "Codes", sums: "Codes", state: "Codes") -> int:
        return self._sum_energy(0, 0, 0, self._y, self._middle, self._oldest, sums, state)
