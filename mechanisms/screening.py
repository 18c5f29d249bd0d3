"""Which traces to trust, and how far. Arrays are [window, station, component]."""

import numpy as np

from mechanisms._jit import Array
from mechanisms.fitting import Comparison, Records

NOISY, SCALED, REVERSED, GAP = "noisy", "wrongly scaled", "reversed", "gap"
_TOO_LOUD, _TOO_QUIET, _WRONG_GAIN = 10.0, 15.0, 4.0
"""Factors against the other stations: two for raw amplitudes, one for those over the synthetics."""
_NODAL = 0.2
"""A synthetic this much weaker than its component's typical one may have either sign."""


def faults_in_records(records: Records, min_snr: float) -> Array:
    """The reason to reject each trace that needs no synthetic; empty text if there is none."""
    reasons = np.where(records.present, "", GAP).astype(object)
    reasons[records.present & (records.rms <= min_snr * records.noise)] = NOISY
    level = np.where(records.present, records.rms * records.spreading, 0)
    relative = level / _typical(level, reasons == "")
    weak = relative.max(axis=-1, keepdims=True) < 1 / _TOO_QUIET
    reasons[(reasons == "") & ((relative > _TOO_LOUD) | weak)] = SCALED
    # Three components go through one digitizer, and a nodal one would slip through.
    most = np.sum(reasons == SCALED, axis=(0, 2), keepdims=True) >= 2
    reasons[most & (reasons == "")] = SCALED
    return reasons


def faults_in_fit(comparison: Comparison, tensor: Array, judged: Array) -> Array:
    """Those of the `judged` traces that disagree with a solution in sign or size.

    Only the last window, of the longest periods, can tell a reversal from a shift.
    """
    records, counted = comparison.records, judged[-1]
    cross = (comparison.cross[-1] @ tensor) * (counted[..., None] & records.allowed[-1])
    data = records.energy[-1].mean(axis=-1) * counted
    model = comparison.gram[-1] @ tensor @ tensor * counted
    level = np.sqrt(model) * records.spreading[-1]
    telling = level > _NODAL * _typical(level.T, counted.T).ravel()
    reasons = np.full(data.shape, "", object)

    def is_reversed(cross: Array, power: Array, likeness: float, margin: float) -> Array:
        by_shift = cross / (np.sqrt(power[..., None]) + 1e-300)
        return -by_shift.min(axis=-1) > np.maximum(likeness, by_shift.max(axis=-1) + margin)

    whole = is_reversed(cross.sum(axis=1), data.sum(axis=1) * model.sum(axis=1), 0.6, 0.1)
    reasons[whole & telling.any(axis=1)] = REVERSED
    reasons[is_reversed(cross, data * model, 0.75, 0.2) & telling] = REVERSED

    heard = telling.any(axis=1)
    if heard.any():
        gain = np.sqrt(data[heard].sum(axis=1) / model[heard].sum(axis=1))
        odd = np.abs(np.log(gain / np.median(gain))) > np.log(_WRONG_GAIN)
        reasons[np.flatnonzero(heard)[odd]] = SCALED
    return np.where(judged, reasons, "")


def even_weights(records: Records, used: Array) -> Array:
    """True amplitudes, evened out for distance. No station may be twice as loud as the typical
    one, and each kind of window counts alike."""
    weights = used * records.spreading
    size = np.sqrt(np.sum(records.energy.mean(axis=-1) * weights**2, axis=-1, keepdims=True))
    typical = _typical(size, size > 0)
    return weights / np.maximum(typical, size / 2)


def robust_weights(comparison: Comparison, tensor: Array, weights: Array) -> Array:
    """Each component by the inverse of its typical residual, since horizontals have more noise and
    more scattering; and within it Huber's, so that fitting worse still gains a trace no pull."""
    data, both, model = comparison.products(tensor, comparison.shifts(tensor, weights))
    residual = weights * np.sqrt(np.abs(data - 2 * both + model))
    overall = _typical(residual, residual > 0)
    own = np.concatenate([_typical(part, part > 0) for part in np.split(residual, 3, axis=2)], 2)
    own = np.clip(own, overall / 3, 2 * overall)
    return weights * overall / own / np.sqrt(np.maximum(residual / (1.5 * own), 1))


def _typical(values: Array, counted: Array) -> Array:
    """The median for each window."""
    medians = [np.median(own[among]) if among.any() else 1.0 for own, among in zip(values, counted)]
    return np.maximum(medians, 1e-300)[:, None, None]
