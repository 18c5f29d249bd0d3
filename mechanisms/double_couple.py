"""Slip on a plane. Angles are in degrees and axes north, east, down (Aki and Richards 2002)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class DoubleCouple:
    strike: float
    dip: float
    rake: float

    def moment_tensor(self) -> NDArray[np.float64]:
        """[3, 3], of unit scalar moment."""
        strike, dip, rake = np.radians([self.strike, self.dip, self.rake])
        along = np.array([np.cos(strike), np.sin(strike), 0])
        normal = np.array(
            [-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)]
        )
        slip = np.cos(rake) * along + np.sin(rake) * np.cross(normal, along)
        return np.outer(slip, normal) + np.outer(normal, slip)


def radiation(
    tensor: NDArray[np.float64], azimuth_deg: Any, takeoff_deg: Any
) -> NDArray[np.float64]:
    """Far-field P, SV and SH amplitudes [3, ...] for rays with take-off angles from straight down.

    P is positive outward, SV toward larger take-off angles, SH toward larger azimuths.

    >>> radiation(DoubleCouple(0, 45, 90).moment_tensor(), 0, 0).round(6) + 0
    array([1., 0., 0.])
    """
    azimuth, takeoff = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(takeoff_deg))
    cos_a, sin_a, cos_i, sin_i = np.cos(azimuth), np.sin(azimuth), np.cos(takeoff), np.sin(takeoff)
    outward = np.array([sin_i * cos_a, sin_i * sin_a, cos_i])
    sv = np.array([cos_i * cos_a, cos_i * sin_a, -sin_i])
    sh = np.array([-sin_a, cos_a, 0 * cos_a])
    return np.einsum("pi...,ij,j...->p...", np.array([outward, sv, sh]), tensor, outward)
