"""An instrument response reduced to what matters in the band of local earthquakes."""

import math
import re
from typing import Any

import numpy as np

from pickers.instruments import Sensor

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_UNIT = re.compile(r"(M|CM|MM|UM|NM)(/S)?(/S|\*\*2|\^2|2)?")
_BROADBAND_BELOW_HZ = 0.15


def sensor_from_response(response: Any, rate_hz: float) -> Sensor | None:
    """The simple sensor that best matches ObsPy's response; None if there is none to match."""
    overall = response and response.instrument_sensitivity
    unit = overall and _parse_unit(overall.input_units or "")
    if not unit or not overall.value or not math.isfinite(overall.value):
        return None
    metres, derivative = unit
    gain = overall.value / metres
    frequency = np.geomspace(0.5, min(10.0, rate_hz / 4), 24)
    shape = _shape(response, np.append(frequency, overall.frequency or 1.0))
    if shape is None:
        return Sensor(gain, derivative)
    w = 2 * np.pi * frequency
    to_velocity = abs(gain) * shape[:-1] / shape[-1] * w ** (derivative - 1)
    if np.ptp(np.log(to_velocity / w)) < 0.3:
        return Sensor(math.copysign(np.median(to_velocity / w), gain), 2)
    if np.ptp(np.log(to_velocity * w)) < 0.3:
        return Sensor(math.copysign(np.median(to_velocity * w), gain), 0)
    return _fit_seismometer(w, to_velocity, gain)


def _parse_unit(text: str) -> tuple[float, int] | None:
    """Metres in the unit of length, and the number of derivatives.

    >>> _parse_unit("nm/s"), _parse_unit("M/S**2"), _parse_unit("PA")
    ((1e-09, 1), (1.0, 2), None)
    """
    match = _UNIT.fullmatch(re.sub(r"[() ]", "", text.upper()).replace("SEC", "S"))
    return match and (_METRES[match[1]], bool(match[2]) + bool(match[3]))


def _shape(response: Any, frequency: Any) -> Any:
    """The amplitude of the analog stages, up to a factor. Digital ones are flat in this band."""
    shape = None
    for stage in response.response_stages:
        kind = getattr(stage, "pz_transfer_function_type", None) or ""
        if kind.startswith("LAPLACE") and stage.poles:
            s = 1j * frequency[:, None] * (1 if "HERTZ" in kind else 2 * np.pi)
            zeros, poles = np.array(stage.zeros, complex), np.array(stage.poles, complex)
            amplitude = np.abs(np.prod(s - zeros, axis=1) / np.prod(s - poles, axis=1))
            shape = amplitude if shape is None else shape * amplitude
    return shape if shape is not None and np.all(np.isfinite(shape) & (shape > 0)) else None


def _fit_seismometer(w: Any, amplitude: Any, sign: float) -> Sensor:
    """For a pendulum 1 / amplitude^2 is a quadratic in 1 / w^2, which makes the fit linear."""
    scale = np.median(amplitude)
    design = (amplitude / scale)[:, None] ** 2 * w[:, None] ** np.array([0.0, -2.0, -4.0])
    flat, cross, corner = np.linalg.lstsq(design, np.ones(w.size), rcond=None)[0]
    if min(flat, corner) <= 0 or (corner / flat) ** 0.25 < 2 * np.pi * _BROADBAND_BELOW_HZ:
        return Sensor(math.copysign(scale, sign))
    natural = (corner / flat) ** 0.25
    damping = math.sqrt(max(cross / flat / natural**2 + 2, 0.04)) / 2
    gain = math.copysign(scale / math.sqrt(flat), sign)
    return Sensor(gain, 1, float(natural / (2 * np.pi)), damping)
