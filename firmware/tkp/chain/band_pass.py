"""The band-pass kernel with its coefficients and its state."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from tkp.chain.base import Codes
    from tkp.kernels import Kernels


class BandPass:
    """Filters signed 16-bit samples in place. It does not allocate."""

    def __init__(self, kernels: "Kernels", coefficients: "list[int]") -> None:
        self._kernel = kernels.get("band", "band_pass")
        if kernels.name == "thumb":  # It takes coefficients and states as one array.
            self._coefficients, self._at_rest, self._first_state = None, 0, len(coefficients)
            self.state = array("i", coefficients + [0] * 5)
        else:
            self._coefficients = array("H", coefficients)
            self._at_rest, self._first_state = kernels.get("band", "STATE_OFFSET"), 0
            self.state = array("i", [self._at_rest] * 6)

    def run(self, lines: "Codes", at: int, end: int) -> None:
        if self._coefficients is None:
            self._kernel(lines, at, end, self.state)
        else:
            self._kernel(at, self._coefficients, lines, self.state, end)

    def reset(self) -> None:
        for slot in range(self._first_state, len(self.state)):
            self.state[slot] = self._at_rest
