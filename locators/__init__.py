"""Arrival times in, hypocentres out: travel times, location, 1-D models and double differences.

Places are km east, north and below sea level in a `Frame`; a source has its origin time as a
fourth value. Phase 0 is P and 1 is S.
"""

from locators.double_difference import relocate
from locators.frame import Frame
from locators.iterative import Location, Locator, ResidualLimit
from locators.minimum_1d import Events, InversionSettings, invert_layers, wadati_ratio
from locators.misfit import Arrivals, ModelError, Volume
from locators.model import VelocityModel
from locators.pairs import Differences, catalog_differences
from locators.posterior import locate_posterior
from locators.traveltimes import build_travel_times, times_to_all

__all__ = [
    "Arrivals",
    "Differences",
    "Events",
    "Frame",
    "InversionSettings",
    "Location",
    "Locator",
    "ModelError",
    "ResidualLimit",
    "VelocityModel",
    "Volume",
    "build_travel_times",
    "catalog_differences",
    "invert_layers",
    "locate_posterior",
    "relocate",
    "times_to_all",
    "wadati_ratio",
]
