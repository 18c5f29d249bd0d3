"""A flat map of the network's surroundings on which great-circle distances stay exact."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyproj

from locators._jit import Array, jit

EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Frame:
    """A stereographic projection, in km east (x) and north (y) of a centre.

    It has no seam at the antimeridian or the poles.
    """

    latitude: float
    longitude: float

    @classmethod
    def around(cls, latitudes: Any, longitudes: Any) -> Self:
        """The frame centred on the mean direction of some points."""
        phi, lam = np.radians(latitudes), np.radians(longitudes)
        x, y = np.mean(np.cos(phi) * np.cos(lam)), np.mean(np.cos(phi) * np.sin(lam))
        latitude = math.degrees(math.atan2(np.mean(np.sin(phi)), math.hypot(x, y)))
        return cls(round(latitude, 3), round(math.degrees(math.atan2(y, x)), 3))

    @cached_property
    def _projection(self) -> pyproj.Proj:
        centre = {"lat_0": self.latitude, "lon_0": self.longitude}
        return pyproj.Proj({"proj": "stere", "ellps": "WGS84", "units": "km", **centre})

    def to_km(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        return self._projection(longitude, latitude)

    def to_degrees(self, x_km: Any, y_km: Any) -> tuple[Any, Any]:
        """Latitude and longitude."""
        longitude, latitude = self._projection(x_km, y_km, inverse=True)
        return latitude, longitude

    def north_deg(self, x_km: float, y_km: float) -> float:
        """The direction of true north at a point, clockwise from the y axis."""
        latitude, longitude = self.to_degrees(x_km, y_km)
        x_south, y_south = self.to_km(latitude - math.copysign(1e-4, latitude), longitude)
        sign = math.copysign(1, latitude)
        return math.degrees(math.atan2(sign * (x_km - x_south), sign * (y_km - y_south)))


@jit
def surface_distance_km(x1: float, y1: float, x2: float, y2: float) -> float:
    """Along the great circle: the map's scale at both ends gives the chord, and that the arc."""
    curvature = 1 / (4 * EARTH_RADIUS_KM**2)
    scales = (1 + curvature * (x1 * x1 + y1 * y1)) * (1 + curvature * (x2 * x2 + y2 * y2))
    chord_squared = ((x1 - x2) ** 2 + (y1 - y2) ** 2) / scales
    return math.sqrt(chord_squared) * (1 + chord_squared * curvature / 6)


def azimuthal_gap_deg(azimuths_deg: Array) -> float:
    """The largest angle between neighbouring directions.

    >>> azimuthal_gap_deg(np.array([350.0, 10.0, 100.0]))
    250.0
    """
    ordered = np.sort(azimuths_deg % 360)
    return float(max(np.max(ordered[1:] - ordered[:-1], initial=0), ordered[0] + 360 - ordered[-1]))
