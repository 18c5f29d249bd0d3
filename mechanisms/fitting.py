"""Windows of observed and synthetic seismograms, reduced to what any tensor's misfit depends on.

A window lies on the synthetic, and the record slides past it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from mechanisms._jit import Array
from mechanisms.greens import LEAD, Greens

_SHORTEST_NOISE_S, _SETTLING_S = 25.0, 12.0
_SHALLOW_KM = 20.0


@dataclass(frozen=True, eq=False)
class Motions:
    """An event as the stations recorded it. Times count from the origin."""

    distances_km: Array
    azimuths_deg: Array
    p_s: Array
    s_s: Array
    velocity: Array
    """[station, up/radial/transverse, sample] in m/s; NaN where there are no data."""
    start_s: float
    """A multiple of the step, well before the origin, so that there is noise to measure."""
    step_s: float

    @property
    def times_s(self) -> Array:
        return self.start_s + self.step_s * np.arange(self.velocity.shape[-1])


@dataclass(frozen=True, eq=False)
class Window:
    """A part of each station's displacement in a band. Arrays have a value for each station."""

    name: str
    band_hz: tuple[float, float]
    start_s: Array
    end_s: Array
    max_shift_s: Array
    spreading: Array
    """The factor that evens out the decay with distance."""
    groups: tuple[int, int, int] = (0, 0, 0)
    """Up, radial and transverse share a shift if they share a number here; -1 leaves one out."""

    def displacement(self, velocity: Array, step_s: float) -> Array:
        """Causal, so that the noise before P stays free of signal."""
        band = signal.butter(4, self.band_hz, "bandpass", fs=1 / step_s, output="sos")
        return np.cumsum(signal.sosfilt(band, np.nan_to_num(velocity)), axis=-1) * step_s

    def taper(self, times_s: Array) -> Array:
        """[station, 1, sample]"""
        start, end = self.start_s[:, None, None], self.end_s[:, None, None]
        inside = np.minimum(times_s - start, end - times_s) / (0.15 * (end - start))
        return np.sin(np.pi / 2 * np.clip(inside, 0, 1))


class Records:
    """The observed side. Arrays are [window, station, component, ...]."""

    def __init__(self, motions: Motions, windows: Sequence[Window], depth_km: float) -> None:
        self.motions, self.windows, times_s = motions, windows, motions.times_s
        self.traces = np.array([w.displacement(motions.velocity, motions.step_s) for w in windows])
        self.tapers = np.array([w.taper(times_s) for w in windows])
        self.spreading = np.array([w.spreading[:, None] for w in windows])
        reach = int(max(w.max_shift_s.max() for w in windows) / motions.step_s)
        self.shifts_s = np.arange(-reach, reach + 1) * motions.step_s
        limits = np.array([w.max_shift_s for w in windows])[..., None, None]
        self.allowed = np.abs(self.shifts_s) <= limits
        shallowness = 1 / (1 + (depth_km / _SHALLOW_KM) ** 2)
        self.plausibility = np.exp(-2 * shallowness * (self.shifts_s / limits) ** 2)
        """Small shifts are preferred: for a shallow source, dip slip can stand in for a shift."""
        padded = np.pad(self.traces, [(0, 0)] * 3 + [(reach, reach)])
        self.shifted = sliding_window_view(padded, times_s.size, axis=-1)
        self.energy = np.einsum(
            "wscln,wscln,wsxn->wscl", self.shifted, self.shifted, self.tapers**2
        )

        known, groups = ~np.isnan(motions.velocity), np.array([[w.groups] for w in windows])
        covered = np.sum(known * self.tapers**2, -1) > 0.9 * np.sum(self.tapers**2, -1)
        self.present = covered & (groups >= 0)
        self.together = (groups[..., None] == groups[:, :, None]).astype(float)
        self.rms = np.sqrt(self.energy[..., reach] / np.maximum(np.sum(self.tapers**2, -1), 1))
        settled = np.cumsum(known, axis=-1) * motions.step_s > _SETTLING_S
        quiet = known & settled & (times_s < motions.p_s[:, None, None] - 2)
        noise = np.sqrt(np.sum(self.traces**2 * quiet, -1) / np.maximum(quiet.sum(-1), 1))
        self.noise = np.where(quiet.sum(-1) * motions.step_s >= _SHORTEST_NOISE_S, noise, 0)

    def synthetics(self, greens: Greens, half_duration_s: float) -> Array:
        """[window, station, component, basis tensor, sample], for a triangular moment rate."""
        step_s, count = self.motions.step_s, self.traces.shape[-1]
        velocity = greens.at(self.motions.distances_km).seismograms(self.motions.azimuths_deg)
        half = max(half_duration_s / step_s, 1)
        triangle = np.maximum(1 - np.abs(np.arange(2 * half + 1) / half - 1), 0)
        velocity = signal.lfilter(triangle / triangle.sum(), 1, velocity)
        before = round(-self.motions.start_s / step_s) - LEAD
        velocity = np.pad(velocity, [(0, 0)] * 3 + [(before, count)])[..., :count]
        return np.array([window.displacement(velocity, step_s) for window in self.windows])


class Comparison:
    """The records against the synthetics of one depth. Tensors are multiples of `tensor.BASIS`."""

    def __init__(self, records: Records, synthetics: Array) -> None:
        self.records = records
        weighted = synthetics * records.tapers[:, :, None] ** 2
        self.cross = np.einsum("wscln,wscbn->wsclb", records.shifted, weighted)
        self.gram = weighted @ synthetics.swapaxes(-1, -2)

    def shifts(self, tensor: Array, weights: Array) -> Array:
        """The index of the shift at which each trace's group correlates best."""
        # A trace without weight still follows its own correlation, to be judged by it.
        own = (weights**2 + 1e-6 * self.records.spreading**2)[..., None] * (self.cross @ tensor)
        return np.where(
            self.records.allowed, self.records.together @ own * self.records.plausibility, -np.inf
        ).argmax(axis=-1)

    def products(self, tensor: Array, shifts: Array) -> tuple[Array, Array, Array]:
        """For each trace: observed times observed, observed times synthetic, synthetic squared."""
        return (
            _at(self.records.energy, shifts),
            _at(self.cross @ tensor, shifts),
            self.gram @ tensor @ tensor,
        )

    def misfit(self, tensor: Array, weights: Array) -> float:
        """One minus the variance reduction."""
        data, both, model = (
            np.sum(weights**2 * p) for p in self.products(tensor, self.shifts(tensor, weights))
        )
        return float((data - 2 * both + model) / data)

    def least_squares(self, tensor: Array, weights: Array, n_terms: int) -> Array:
        """Shifts and tensor in turn, from a first guess, until the shifts stay."""
        matrix = np.tensordot(weights**2, self.gram, 3)[:n_terms, :n_terms]
        inverse, before = np.linalg.pinv(matrix, 1e-6), None
        for _ in range(12):
            shifts = self.shifts(tensor, weights)
            if before is not None and np.array_equal(shifts, before):
                break
            cross = np.take_along_axis(self.cross, shifts[..., None, None], 3)[:, :, :, 0]
            vector = np.tensordot(weights**2, cross, 3)[:n_terms]
            tensor, before = np.pad(inverse @ vector, (0, 6 - n_terms)), shifts
        return tensor

    def best_of(self, candidates: Array, weights: Array) -> Array:
        """Of tensors [n, 6] the one that fits best, each with its own shifts, scaled to fit."""
        cross = self.cross * (weights[..., None] ** 2 * self.records.plausibility)[..., None]
        first_of_group = ~np.tril(self.records.together, -1).any(axis=-1, keepdims=True)
        groups = np.einsum("wxgc,wsclb->wsglb", self.records.together * first_of_group, cross)
        allowed = np.broadcast_to(self.records.allowed, groups.shape[:-1])
        both: Any = 0
        for group, within in zip(
            groups.reshape(-1, *groups.shape[3:]), allowed.reshape(-1, allowed.shape[-1])
        ):
            if group.any():
                both = both + (group[within] @ candidates.T).max(axis=0)
        model = np.sum(candidates @ np.tensordot(weights**2, self.gram, 3) * candidates, axis=1)
        best = candidates[np.argmax(both / np.sqrt(model))]
        _, both, model = self.products(best, self.shifts(best, weights))
        return best * np.sum(weights**2 * both) / np.sum(weights**2 * model)


def _at(values: Array, shifts: Array) -> Array:
    return np.take_along_axis(values, shifts[..., None], -1)[..., 0]
