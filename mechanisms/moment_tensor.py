"""Regional moment tensors from waveforms, with a search over centroid depth.

"waveform" is the least-squares inversion of whole seismograms (Nábělek and Xia 1995).
"cut-and-paste" searches double couples, with body and surface waves apart (Zhu 1998).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from mechanisms import screening
from mechanisms._jit import Array
from mechanisms.double_couple import DoubleCouple, couple_tensors, even_grid
from mechanisms.fitting import Comparison, Motions, Records, Window
from mechanisms.greens import Greens
from mechanisms.tensor import double_couple_share, to_coefficients, to_tensor

Method = Literal["waveform", "cut-and-paste"]
BANDS_HZ = ((0.01, 0.03), (0.02, 0.05), (0.025, 0.07), (0.035, 0.1), (0.05, 0.14), (0.08, 0.2))
BODY_BAND_HZ = (0.08, 0.3)
_BAND_FROM_MAGNITUDE = (5.5, 4.2, 3.7)
_WAVELENGTHS, _SURFACE_WAVE_KM_S = 5.0, 3.2
"""How far, at the band's short end, a layered model can be trusted to keep phase."""
_FEWEST_TRACES, _SECTOR_DEG = 4, 30.0
_GRADES = ((0.7, 6, 12.0), (0.5, 4, 20.0), (0.35, 3, 30.0))
"""For A, B and C: lowest variance reduction, fewest stations, largest spread in degrees."""
_ONE_SIDED_DEG = (210.0, 270.0)
"""A gap this wide, without any one station, costs one grade, or two."""


class TooLittleDataError(ValueError):
    """Too few traces pass the screening."""


@dataclass(frozen=True)
class TensorSettings:
    method: Method = "waveform"
    full_tensor: bool = False
    band_hz: tuple[float, float] | None = None
    half_duration_s: float | None = None
    min_snr: float = 2.5


@dataclass(frozen=True, eq=False)
class MomentTensor:
    """Arrays of traces are [window, station, component, ...]; rejected ones have no weight."""

    tensor: Array
    depth_km: float
    variance_reduction: float
    spread_deg: float
    """The jackknife's standard error, as a Kagan angle."""
    quality: str
    misfit_by_depth: dict[float, float]
    windows: Sequence[Window]
    rejected: Array
    """The reason, or empty text."""
    shifts_s: Array
    """Positive where the record is late."""
    observed: Array
    synthetic: Array


def invert_moment_tensor(
    motions: Motions,
    greens_at: Callable[[float], Greens],
    depths_km: Sequence[float],
    catalog_depth_km: float,
    magnitude: float,
    settings: TensorSettings,
) -> MomentTensor:
    """Tries those of `depths_km` near the catalog's, and more while the best lies at an end."""
    records, unfit = _in_best_band(motions, catalog_depth_km, magnitude, settings)
    # The Global CMT project's scaling of duration with moment (Ekström et al. 2012).
    half_s = settings.half_duration_s or 2.26e-6 * 10 ** (0.5 * magnitude + 9.1 / 3)

    @cache
    def at_depth(index: int) -> Comparison:
        return Comparison(records, records.synthetics(greens_at(depths_km[index]), half_s))

    apart_km = np.abs(np.array(depths_km) - catalog_depth_km)
    # At these periods depth is weakly resolved, so the hypocentre counts too, as Student's t.
    prior = 2 * np.log1p((apart_km / max(5, 0.1 * catalog_depth_km)) ** 2 / 3)
    near = np.flatnonzero(apart_km <= max(12, 0.25 * catalog_depth_km, apart_km.min()))
    tried, rejected = list(range(near[0], near[-1] + 1)), unfit
    weights = _weights(records, rejected)
    for last_round in (False, False, True):
        fits = _depth_search(at_depth, tried, prior, weights, settings)
        best, tried = min(fits, key=lambda index: fits[index][0]), sorted(fits)
        comparison, tensor = at_depth(best), fits[best][2]
        if not last_round:
            misfits = screening.faults_in_fit(comparison, tensor, unfit == "")
            rejected = np.where(unfit == "", misfits, unfit)
            weights = screening.robust_weights(comparison, tensor, _weights(records, rejected))

    reduction = 1 - comparison.misfit(tensor, _weights(records, rejected))
    spread_deg = _jackknife_deg(comparison, tensor, weights, settings)
    azimuths_deg = motions.azimuths_deg[np.any(rejected[-1] == "", axis=1)]
    kept_share = np.sum(rejected == "") / np.sum(unfit == "")
    shifts = comparison.shifts(tensor, weights)
    observed = np.take_along_axis(records.shifted, shifts[..., None, None], 3)[:, :, :, 0]
    synthetic = tensor @ records.synthetics(greens_at(depths_km[best]), half_s)
    return MomentTensor(
        to_tensor(tensor),
        depths_km[best],
        reduction,
        spread_deg,
        _grade(to_tensor(tensor), reduction, spread_deg, azimuths_deg, kept_share),
        {depths_km[index]: fits[index][1] for index in tried},
        records.windows,
        rejected,
        records.shifts_s[shifts],
        observed * records.tapers,
        synthetic * records.tapers,
    )


def _windows(motions: Motions, band_hz: tuple[float, float], method: Method) -> list[Window]:
    distance, low_s, high_s = motions.distances_km, 1 / band_hz[0], 1 / band_hz[1]
    spreading = np.maximum(np.hypot(distance, 6 * motions.p_s) / 141, 0.1)
    # The filter delays a wave train by about one period of the lower corner.
    end_s = np.maximum(distance / 2.8, motions.s_s + 5) + 1.5 * low_s
    end_s = np.minimum(end_s, motions.times_s[-1])
    shift_s = np.minimum(2.5 + 0.025 * distance, 0.3 * np.sqrt(low_s * high_s))
    if method == "waveform":
        start_s = motions.p_s - 0.15 * (end_s - motions.p_s)
        return [Window("whole", band_hz, start_s, end_s, shift_s, np.sqrt(spreading))]
    body_end_s = np.clip(motions.s_s + 2.5, motions.p_s + 6, motions.p_s + 20)
    body_shift_s = np.minimum(1.5 + 0.005 * distance, 3)
    return [
        Window(
            "body", BODY_BAND_HZ, motions.p_s - 3, body_end_s, body_shift_s, spreading, (0, 0, -1)
        ),
        Window(
            "surface",
            band_hz,
            motions.s_s - 0.3 * high_s,
            end_s,
            shift_s,
            np.sqrt(spreading),
            (0, 0, 1),
        ),
    ]


def _in_best_band(
    motions: Motions, depth_km: float, magnitude: float, settings: TensorSettings
) -> tuple[Records, Array]:
    """The longest periods, for an event of this size, at which most near traces beat the noise."""
    first = int(np.sum(magnitude < np.array(_BAND_FROM_MAGNITUDE)))
    nearest_km = np.sort(motions.distances_km)[:10][-1]
    options = []
    for band_hz in [settings.band_hz] if settings.band_hz else BANDS_HZ[first:]:
        records = Records(motions, _windows(motions, band_hz, settings.method), depth_km)
        reasons = screening.faults_in_records(records, settings.min_snr)
        far = motions.distances_km > max(_WAVELENGTHS * _SURFACE_WAVE_KM_S / band_hz[1], nearest_km)
        reasons[(reasons == "") & far[:, None]] = "too far"
        clear = np.sum(reasons[-1] == "")
        options.append((clear, records, reasons))
        if clear >= min(0.5 * records.present[-1, ~far].sum(), 18):
            return records, reasons
    return max(options, key=lambda option: option[0])[1:]


def _weights(records: Records, rejected: Array) -> Array:
    if (count := np.sum(rejected[-1] == "")) < _FEWEST_TRACES:
        causes = ", ".join(sorted(set(rejected.ravel()) - {""})) or "too few stations"
        raise TooLittleDataError(f"only {count} usable channels ({causes})")
    return screening.even_weights(records, rejected == "")


def _depth_search(
    at_depth: Callable[[int], Comparison],
    indices: list[int],
    prior: Array,
    weights: Array,
    settings: TensorSettings,
) -> dict[int, tuple[float, float, Array]]:
    """By index of depth: minus the log of the posterior, the misfit and the tensor."""
    fits: dict[int, tuple[float, float, Array]] = {}
    n_independent = weights.any(axis=(0, 2)).sum()
    while indices:
        for index in indices:
            comparison = at_depth(index)
            tensor = _refine(
                comparison, comparison.best_of(_coarse_grid(), weights), weights, settings
            )
            misfit = max(comparison.misfit(tensor, weights), 1e-9)
            fits[index] = (n_independent / 2 * np.log(misfit) + prior[index], misfit, tensor)
        best = min(fits, key=lambda index: fits[index][0])
        indices = [i for i in (best - 1, best + 1) if 0 <= i < prior.size and i not in fits]
    return fits


def _refine(
    comparison: Comparison, tensor: Array, weights: Array, settings: TensorSettings
) -> Array:
    if settings.method == "waveform":
        return comparison.least_squares(tensor, weights, 6 if settings.full_tensor else 5)
    steps = np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T
    for step_deg in (6, 2, 0.7):
        turns = Rotation.from_rotvec(step_deg * steps, degrees=True).as_matrix()
        turned = turns @ to_tensor(tensor) @ turns.swapaxes(1, 2)
        tensor = comparison.best_of(to_coefficients(turned), weights)
    return tensor


@cache
def _coarse_grid() -> Array:
    return to_coefficients(couple_tensors(*even_grid(12.0)))


def _jackknife_deg(
    comparison: Comparison, tensor: Array, weights: Array, settings: TensorSettings
) -> float:
    """Neighbours share their path's errors, so a sector of azimuth is left out at a time."""
    sector_of = comparison.records.motions.azimuths_deg // _SECTOR_DEG
    sectors = np.unique(sector_of[weights.any(axis=(0, 2))])
    if sectors.size < 2:
        return 120.0
    whole, angles = DoubleCouple.from_tensor(to_tensor(tensor)), []
    for sector in sectors:
        others = weights * (sector_of != sector)[:, None]
        without = to_tensor(_refine(comparison, tensor, others, settings))
        angles.append(whole.kagan_deg(DoubleCouple.from_tensor(without)))
    return float(min(np.sqrt((sectors.size - 1) * np.mean(np.square(angles))), 120))


def _grade(
    tensor: Array, reduction: float, spread_deg: float, azimuths_deg: Array, kept_share: float
) -> str:
    deviatoric = tensor - np.trace(tensor) / 3 * np.eye(3)
    earned = [
        reduction >= fitting and azimuths_deg.size >= stations and spread_deg <= steady
        for fitting, stations, steady in _GRADES
    ]
    # Whatever is left fits well once enough has been thrown out for not fitting.
    if not any(earned) or kept_share < 0.6:
        return "D"
    rank = max(earned.index(True), 2 * (double_couple_share(deviatoric) < 0.5))
    # Seen from one side, the errors of the model are common to all, and no statistic shows them.
    around = np.sort(azimuths_deg)
    secondary_gap_deg = np.max(np.append(around[2:], around[:2] + 360) - around)
    return "ABCD"[min(rank + int(np.searchsorted(_ONE_SIDED_DEG, secondary_gap_deg)), 3)]
