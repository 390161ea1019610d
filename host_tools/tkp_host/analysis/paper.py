"""The test signals and energies of R. D. Peters' paper on the Teager-Kaiser peak tracker."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tkp_host.errors import SettingsError

Array = NDArray[np.float64]

_OMEGA_RAD_S = 3.1416
_STEP_S = 1e-3


@dataclass(frozen=True, eq=False)
class Motion:
    """Displacement `x`, velocity `v` and acceleration `a`; `q` is the Q in force at each step."""

    time_s: Array
    x: Array
    v: Array
    a: Array
    q: Array
    omega_rad_s: float

    @property
    def fs_hz(self) -> float:
        return 1 / float(self.time_s[1])

    @property
    def frequency_hz(self) -> float:
        return self.omega_rad_s / (2 * np.pi)


def oscillator(
    *,
    q: float = 10.0,
    omega_rad_s: float = _OMEGA_RAD_S,
    step_s: float = _STEP_S,
    duration_s: float = 10.0,
    reverse_at_s: float | None = 5.0,
) -> Motion:
    """Eq. 4 from x = 1 at rest, with Q changing sign at `reverse_at_s`. Defaults: Figure 1."""
    if not (abs(q) > 0 and omega_rad_s > 0 and 0 < step_s <= duration_s < np.inf):
        raise SettingsError(
            f"cannot integrate q={q}, omega_rad_s={omega_rad_s}, step_s={step_s}, "
            f"duration_s={duration_s}: give a q other than 0, and the rest above 0"
        )
    if (turn := omega_rad_s * step_s) ** 2 + 2 * turn / abs(q) >= 4:
        raise SettingsError(f"Eq. 4 is unstable with step_s={step_s}: give a shorter step")
    time_s = np.arange(round(duration_s / step_s) + 1, dtype=np.float64) * step_s
    q_now = np.full(len(time_s), float(q))
    if reverse_at_s is not None:
        q_now[time_s > reverse_at_s - step_s / 2] = -q
    x, v, states = 1.0, 0.0, []
    for damping in (omega_rad_s / q_now).tolist():
        a = -(damping * v + omega_rad_s**2 * x)
        states.append((x, v, a))
        v += a * step_s  # Velocity first: the other order is Euler's method, which gains energy.
        x += v * step_s
    xs, vs, accelerations = np.array(states).T
    return Motion(time_s, xs, vs, accelerations, q_now, omega_rad_s)


def total_energy(motion: Motion) -> Array:
    """Eq. 3: kinetic plus potential energy, per unit mass."""
    return (motion.v**2 + (motion.omega_rad_s * motion.x) ** 2) / 2


def teager_energy(motion: Motion) -> Array:
    """Eq. 5: the continuous Teager-Kaiser operator, which follows Eq. 3's mean over a cycle."""
    return (motion.v**2 - motion.x * motion.a) / 2


def exact_energy(motion: Motion) -> Array:
    """Eq. 6: Eq. 5 with the term for friction, which makes it equal to Eq. 3."""
    return teager_energy(motion) - motion.x * motion.v * motion.omega_rad_s / motion.q / 2


@dataclass(frozen=True, eq=False)
class Decays:
    """Decays end to end. Each of `jumps` is the index of a new decay's first sample."""

    time_s: Array
    x: Array
    amplitude: Array
    jumps: tuple[int, ...]
    fs_hz: float
    frequency_hz: float


def five_decays() -> Decays:
    """A signal like Figure 2's. The paper gives no figures for it, so these are our own."""
    start_amplitudes, each_s, q = (1.0, 3.0, 0.5, 2.0, 0.25), 4.3, 10.0
    each = round(each_s / _STEP_S)
    decay = np.exp(-_OMEGA_RAD_S / (2 * q) * _STEP_S * np.arange(each))
    amplitude = np.outer(start_amplitudes, decay).ravel()
    time_s = np.arange(len(amplitude), dtype=np.float64) * _STEP_S
    x = amplitude * np.cos(_OMEGA_RAD_S * time_s)
    jumps = tuple(range(each, len(x), each))
    return Decays(time_s, x, amplitude, jumps, 1 / _STEP_S, _OMEGA_RAD_S / (2 * np.pi))
