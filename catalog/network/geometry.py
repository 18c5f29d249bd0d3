"""Default settings that follow from the network's size and shape."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from catalog.network.stations import Site
from locators.frame import Frame


def aperture_and_spacing_km(sites: Sequence[Site], frame: Frame) -> tuple[float, float]:
    """The network's width, and the median distance from a site to its nearest neighbour."""
    # A station that moved, or was surveyed again, is not its own neighbour.
    by_code = {site.code: (site.latitude, site.longitude) for site in sites}
    x, y = frame.to_km(*np.array(list(by_code.values())).T)
    places = np.unique(np.round(x + 1j * y, 1))
    if places.size < 2:
        return 50.0, 10.0
    distances = np.abs(places[:, None] - places)
    return float(distances.max()), float(np.median(np.partition(distances, 1, axis=1)[:, 1]))


def derived_settings(sites: Sequence[Site], rate_hz: float = 100.0) -> dict[str, dict[str, Any]]:
    """By section and key, for a network whose channels typically sample at `rate_hz`."""
    frame = Frame.around([site.latitude for site in sites], [site.longitude for site in sites])
    aperture_km, spacing_km = aperture_and_spacing_km(sites, frame)
    # Only on a small array are the onsets too sharp and too close together for 100 Hz.
    speed = max((k for k in (2, 4) if aperture_km < 20 / k and rate_hz >= 100 * k), default=1)
    n_stations = len({site.code for site in sites})
    load = n_stations * speed
    # How far a 1-D model errs grows with the size of the rock that it averages over.
    error_s = min(max(0.06 * math.sqrt(spacing_km), 0.015), 0.25)
    limit_s = 5 * error_s
    separation_km = _rounded(min(max(1.5 * spacing_km, 4 / speed), 15))
    # The thesis's windows suit stations 40 km apart; closer ones see shorter wave trains.
    shrink = min(max(math.sqrt(spacing_km / 40), 0.5), 1) / speed
    return {
        "waveforms": {
            "rate_hz": 100.0 * speed,
            "slice_s": 3600 if load <= 64 else 1200 if load <= 200 else 600,
            "margin_s": 10 * round(min(6 + aperture_km / 30, 30)),
        },
        "trigger": {"sta_s": 0.4 / speed, "lta_s": 6.0 / speed},
        "search": {
            "latitude": frame.latitude,
            "longitude": frame.longitude,
            "radius_km": _rounded(
                min(aperture_km / 2 + min(max(aperture_km, 50 / speed), 300), 1500)
            ),
            "max_depth_km": _rounded(min(max(2 * aperture_km, 40 / speed), 700)),
            "min_picks": 4 if n_stations < 12 else 5,
        },
        "location": {
            "model_error_s": _rounded(error_s),
            "max_p_residual_s": _rounded(limit_s),
            "max_s_residual_s": _rounded(1.6 * limit_s),
        },
        "correlation": {
            "max_separation_km": separation_km,
            "low_hz": _rounded(1.5 / shrink),
            "high_hz": _rounded(10 / shrink),
            "p_window_s": _rounded(2 * shrink),
            "s_window_s": _rounded(4 * shrink),
            "max_lag_s": _rounded(0.6 * shrink),
        },
        "relocation": {"max_separation_km": separation_km},
    }


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
