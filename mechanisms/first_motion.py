"""Double couples from P polarities and S/P ratios by HASH (Hardebeck and Shearer 2002, 2003).

Azimuths count clockwise from north, take-off angles from straight down.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mechanisms._jit import Array, jit
from mechanisms.double_couple import DoubleCouple, couple_tensors, even_grid, kagan_deg, radiation
from mechanisms.tensor import to_coefficients

_S_OVER_P = 4.9
"""(vp / vs) cubed."""
_MOST_AVERAGED = 1000
_CLASSES = {"A": (0.8, 25, 0.15, 0.5), "B": (0.6, 35, 0.2, 0.4), "C": (0.5, 45, 0.3, 0.3)}
"""Lowest probability, largest uncertainty, largest misfit, lowest distribution ratio."""


@dataclass(frozen=True)
class HashSettings:
    grid_deg: float = 5.0
    bad_fraction: float = 0.1
    """The share of polarities that may be wrong."""
    ratio_error: float = 0.3
    """The mean error of log10(S/P)."""
    min_polarities: int = 8
    max_azimuthal_gap_deg: float = 150.0
    max_takeoff_gap_deg: float = 60.0
    probability_angle_deg: float = 45.0
    """Acceptable mechanisms within this of a solution count toward its probability."""
    min_multiple_probability: float = 0.25


@dataclass(frozen=True, eq=False)
class FirstMotions:
    """Angles are [trial, reading]: first the best estimate, then as the errors might have it."""

    azimuth_deg: Array
    takeoff_deg: Array
    polarity: Array
    """+1 for a sure compression, -1 for a sure dilatation, nearer 0 for a doubtful one."""
    log_ratio: Array | None = None
    """log10 of S over P amplitude, corrected for the site; NaN where there is none."""

    @property
    def rays(self) -> Array:
        """Unit vectors [trial, reading, 3]."""
        azimuth, takeoff = np.radians(self.azimuth_deg), np.radians(self.takeoff_deg)
        across = np.sin(takeoff)
        return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(takeoff)], -1)

    def gaps_deg(self) -> tuple[float, float]:
        """In azimuth and take-off angle, with all rays folded into one hemisphere."""
        azimuth, takeoff = (a[0, self.polarity != 0] for a in (self.azimuth_deg, self.takeoff_deg))
        around = np.sort((azimuth + 180 * (takeoff > 90)) % 360)
        down = np.sort([0, *(90 - np.abs(takeoff - 90)), 90])
        return float(np.diff(around, append=around[0] + 360).max()), float(np.diff(down).max())


@dataclass(frozen=True)
class FocalMechanism:
    plane: DoubleCouple
    quality: str
    """A to D."""
    uncertainty_deg: float
    """RMS angle between its nodal planes and those of all acceptable mechanisms."""
    probability: float
    polarity_misfit: float
    """The share of polarities that disagree, those near a nodal plane counting less."""
    distribution_ratio: float
    """Small if most readings lie near the nodal planes."""


def why_unsolvable(readings: FirstMotions, settings: HashSettings) -> str | None:
    if np.count_nonzero(readings.polarity) < settings.min_polarities:
        return f"fewer than {settings.min_polarities} polarities"
    azimuthal, takeoff = readings.gaps_deg()
    if azimuthal > settings.max_azimuthal_gap_deg:
        return f"azimuthal gap over {settings.max_azimuthal_gap_deg:g} degrees"
    if takeoff > settings.max_takeoff_gap_deg:
        return f"take-off gap over {settings.max_takeoff_gap_deg:g} degrees"
    return None


def focal_mechanisms(readings: FirstMotions, settings: HashSettings) -> list[FocalMechanism]:
    """The preferred solution, then any others that the readings allow."""
    acceptable = np.flatnonzero(_acceptable(readings, settings))
    if acceptable.size > _MOST_AVERAGED:
        acceptable = np.random.default_rng(0).choice(acceptable, _MOST_AVERAGED, replace=False)
    normals, slips = (vectors[acceptable] for vectors in even_grid(settings.grid_deg))
    solutions: list[FocalMechanism] = []
    left = np.arange(acceptable.size)
    while left.size > settings.min_multiple_probability * acceptable.size or not solutions:
        plane, near = _densest(normals[left], slips[left], settings.probability_angle_deg)
        probability = near.size / acceptable.size
        if solutions and probability < settings.min_multiple_probability:
            break
        solutions.append(_graded(plane, probability, _spread_deg(plane, normals, slips), readings))
        left = np.delete(left, near)
    return sorted(solutions, key=lambda solution: -solution.probability)


def predicted_log_ratio(p: Array, s: Array) -> Array:
    """From radiation coefficients. Scattering keeps either wave from vanishing at its nodes."""
    return np.log10(_S_OVER_P**2 * (s * s + 0.01) / (p * p + 0.01)) / 2


def _acceptable(readings: FirstMotions, settings: HashSettings) -> Array:
    """The points of the grid that some trial accepts."""
    grid, weight = _grid_coefficients(settings.grid_deg), float(np.abs(readings.polarity).sum())
    allowed = max(round(settings.bad_fraction * weight), 2)
    beyond_best = max(round(settings.bad_fraction * weight / 2), 2)
    rays = readings.rays
    p_patterns = to_coefficients(rays[..., :, None] * rays[..., None, :])[..., :5]
    accepted = np.zeros(grid.shape[1], bool)
    for trial, pattern in enumerate(p_patterns.astype(np.float32)):
        wrong = _wrong_polarities(grid, pattern, readings.polarity.astype(np.float32))
        passed = np.flatnonzero(wrong <= max(allowed, wrong.min() + beyond_best) + 1e-3)
        if readings.log_ratio is not None:
            passed = passed[_fit_ratios(passed, rays[trial], readings.log_ratio, settings)]
        accepted[passed] = True
    return accepted


@cache
def _grid_coefficients(step_deg: float) -> Array:
    """[5, point], laid out for vector instructions."""
    coefficients = to_coefficients(couple_tensors(*even_grid(step_deg)))[:, :5]
    return np.ascontiguousarray(coefficients.T, np.float32)


@jit
def _wrong_polarities(grid: Array, patterns: Array, polarity: Array) -> Array:
    wrong = np.zeros(grid.shape[1], np.float32)
    for reading in range(polarity.size):
        a, b, c, d, e = patterns[reading] * polarity[reading]
        weight, nothing = abs(polarity[reading]), np.float32(0)
        for k in range(wrong.size):
            agreement = a * grid[0, k] + b * grid[1, k] + c * grid[2, k]
            agreement += d * grid[3, k] + e * grid[4, k]
            wrong[k] += weight if agreement < nothing else nothing
    return wrong


def _fit_ratios(points: Array, rays: Array, log_ratio: Array, settings: HashSettings) -> Array:
    known = ~np.isnan(log_ratio)
    normal, slip = (vectors[points] @ rays[known].T for vectors in even_grid(settings.grid_deg))
    p = 2 * normal * slip
    s = np.sqrt(np.maximum(normal**2 + slip**2 - p * p, 0))
    misfit = np.abs(predicted_log_ratio(p, s) - log_ratio[known]).sum(axis=1)
    allowed = settings.ratio_error * known.sum()
    return misfit <= max(allowed, misfit.min() + max(allowed / 4, 1))


def _densest(normals: Array, slips: Array, angle_deg: float) -> tuple[DoubleCouple, Array]:
    """The mean of what is left after dropping the farthest until all lie within the angle."""
    tensors, kept = couple_tensors(normals, slips), np.arange(len(normals))
    while True:
        mean = DoubleCouple.from_tensor(tensors[kept].sum(axis=0))
        apart = kagan_deg(normals[kept], slips[kept], *mean.vectors())
        outside = np.count_nonzero(apart > angle_deg)
        if outside == 0:
            return mean, kept
        kept = kept[np.argsort(apart)[: kept.size - 1 - outside // 3]]


def _spread_deg(plane: DoubleCouple, normals: Array, slips: Array) -> float:
    normal, slip = plane.vectors()
    direct = np.array([normals @ normal, slips @ slip])
    crossed = np.array([slips @ normal, normals @ slip])
    cosines = np.where(np.abs(direct.sum(axis=0)) >= np.abs(crossed.sum(axis=0)), direct, crossed)
    angles = np.degrees(np.arccos(np.clip(cosines * np.sign(cosines.sum(axis=0)), -1, 1)))
    return float(np.sqrt(np.mean(angles**2, axis=1)).mean())


def _graded(
    plane: DoubleCouple, probability: float, uncertainty_deg: float, readings: FirstMotions
) -> FocalMechanism:
    p = radiation(plane.moment_tensor(), readings.azimuth_deg[0], readings.takeoff_deg[0])[0]
    weights = np.sqrt(np.abs(p)) * np.abs(readings.polarity)
    misfit = float(weights[p * readings.polarity < 0].sum() / weights.sum())
    ratio = float(weights.sum() / np.abs(readings.polarity).sum())
    earned = (
        name
        for name, (likely, sure, fitting, spread) in _CLASSES.items()
        if probability > likely
        and uncertainty_deg <= sure
        and misfit <= fitting
        and ratio >= spread
    )
    return FocalMechanism(plane, next(earned, "D"), uncertainty_deg, probability, misfit, ratio)
