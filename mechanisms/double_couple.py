"""Slip on a plane. Angles are in degrees and axes north, east, down (Aki and Richards 2002)."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from mechanisms._jit import Array


@dataclass(frozen=True)
class DoubleCouple:
    strike: float
    dip: float
    rake: float

    @classmethod
    def from_vectors(cls, normal: Array, slip: Array) -> Self:
        """The plane with this unit normal, on which the side that it points to slips so."""
        normal, slip = (-normal, -slip) if normal[2] > 0 else (normal, slip)
        strike = np.arctan2(-normal[0], normal[1])
        along = np.array([np.cos(strike), np.sin(strike), 0])
        rake = np.arctan2(slip @ np.cross(normal, along), slip @ along)
        dip = np.arctan2(np.hypot(*normal[:2]), -normal[2])
        return cls(float(np.degrees(strike) % 360), float(np.degrees(dip)), float(np.degrees(rake)))

    @classmethod
    def from_tensor(cls, tensor: Array) -> Self:
        """The steeper plane of the double couple that is nearest to a moment tensor."""
        p_axis, _, t_axis = np.linalg.eigh(tensor)[1].T
        vectors = ((t_axis + p_axis) / np.sqrt(2), (t_axis - p_axis) / np.sqrt(2))
        return cls.from_vectors(*sorted(vectors, key=lambda vector: abs(vector[2])))

    def vectors(self) -> tuple[Array, Array]:
        """The normal, and the slip of the hanging wall."""
        return plane_vectors(self.strike, self.dip, self.rake)

    def auxiliary(self) -> Self:
        """The other nodal plane.

        >>> [round(angle) for angle in vars(DoubleCouple(0, 30, 90).auxiliary()).values()]
        [180, 60, 90]
        """
        return self.from_vectors(*self.vectors()[::-1])

    def moment_tensor(self) -> Array:
        """[3, 3], of unit scalar moment."""
        return couple_tensors(*self.vectors())

    def kagan_deg(self, other: "DoubleCouple") -> float:
        """The smallest rotation that turns one into the other (Kagan 1991); at most 120."""
        return float(kagan_deg(*other.vectors(), *self.vectors()))


def plane_vectors(strike: Any, dip: Any, rake: Any) -> tuple[Array, Array]:
    """Normals and slips [..., 3] for arrays of angles."""
    strike, dip, rake = np.radians(np.broadcast_arrays(strike, dip, rake))
    along = np.stack([np.cos(strike), np.sin(strike), 0 * strike], -1)
    normal = np.stack(
        [-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)], -1
    )
    return normal, np.cos(rake)[..., None] * along + np.sin(rake)[..., None] * np.cross(
        normal, along
    )


def couple_tensors(normal: Array, slip: Array) -> Array:
    outer = normal[..., :, None] * slip[..., None, :]
    return outer + outer.swapaxes(-1, -2)


def kagan_deg(normals: Array, slips: Array, normal: Array, slip: Array) -> Array:
    """From each of many double couples [..., 3] to one."""
    nn, ns, sn, ss = normals @ normal, normals @ slip, slips @ normal, slips @ slip
    null = nn * ss - ns * sn
    trace = np.maximum(np.abs(nn + ss) + null, np.abs(ns + sn) - null)
    return np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1)))


@cache
def even_grid(step_deg: float) -> tuple[Array, Array]:
    """Normals and slips [n, 3] that cover all double couples evenly, and each once."""
    planes = [
        (strike, dip)
        for dip in np.arange(step_deg / 2, 90, step_deg)
        for strike in np.linspace(0, 360, round(360 / step_deg * np.sin(np.radians(dip))), False)
    ]
    # Of two nodal planes just one is left-lateral.
    rakes = np.arange(step_deg / 2 - 90, 90, step_deg)
    strikes, dips = np.array(planes).T[:, :, None]
    normals, slips = plane_vectors(strikes, dips, rakes)
    return normals.reshape(-1, 3), slips.reshape(-1, 3)


def trend_and_plunge(axes: Array) -> tuple[Array, Array]:
    """Of the downward ends of unit vectors [..., 3]."""
    north, east, down = np.moveaxis(axes * np.where(axes[..., 2:] < 0, -1, 1), -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(np.minimum(down, 1)))


def radiation(tensor: Array, azimuth_deg: Any, takeoff_deg: Any) -> Array:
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
