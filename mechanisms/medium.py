"""A flat, layered, attenuating half-space."""

from dataclasses import dataclass

import numpy as np

from mechanisms._jit import Array


@dataclass(frozen=True)
class Medium:
    """By layer, from the free surface down. Velocities are in km/s at 1 Hz, density in g/cm^3."""

    tops_km: tuple[float, ...]
    vp: tuple[float, ...]
    vs: tuple[float, ...]
    density: tuple[float, ...]
    qp: tuple[float, ...]
    qs: tuple[float, ...]

    def __post_init__(self) -> None:
        if self.tops_km[0] != 0 or np.any(np.diff(self.tops_km) <= 0):
            raise ValueError("the tops of the layers must start at zero and increase")

    def split_at(self, depth_km: float) -> tuple[Array, int]:
        """Rows of (thickness, vp, vs, density, qp, qs), and the first of them below a depth.

        A depth on an interface counts as in the layer below.
        """
        layers = np.array(list(vars(self).values()), float).T
        below = int(np.searchsorted(self.tops_km, depth_km, "right"))
        layers = np.insert(layers, below, [depth_km, *layers[below - 1, 1:]], axis=0)
        layers[:, 0] = np.diff(layers[:, 0], append=layers[-1, 0])
        return layers, below


def nafe_drake_density(vp: Array) -> Array:
    """Brocher's (2005) polynomial for the Nafe-Drake curve, continued as a straight line.

    >>> nafe_drake_density(np.array([6.0])).round(2)
    array([2.72])
    """
    curve = np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], np.clip(vp, 1.5, 8.5))
    return curve + 0.3 * np.maximum(vp - 8.5, 0)


def usual_q(vs: Array) -> tuple[Array, Array]:
    """Qs is 100 times vs in km/s, and Qp twice that."""
    return 200 * vs, 100 * vs
