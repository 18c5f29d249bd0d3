"""First motion, as a probability that takes the doubt about the onset's place into account."""

import numpy as np

from pickers._jit import Array, jit
from pickers.closeup import CENTRE, LENGTH, OFFSETS, Closeup
from pickers.record import Record


def first_motion_votes(record: Record, rough: int, closeup: Closeup, posterior: Array) -> Array:
    """Signed evidence for an upward first motion, from the plain and the filtered vertical."""
    up = record.window(rough - CENTRE, LENGTH)[0]
    if not up.any():
        return np.zeros(4)
    candidates = CENTRE + OFFSETS["P"]
    votes = [_votes(trace, candidates, posterior) for trace in (up, closeup.trace)]
    return np.concatenate(votes)


@jit
def _votes(trace: Array, candidates: Array, posterior: Array) -> Array:
    """The sign of the first swing out of the noise, and its size, averaged over the candidates."""
    longest_swing = 25
    votes = np.zeros(2)
    for k in range(candidates.size):
        if posterior[k] < 1e-3:
            continue
        onset = candidates[k]
        noise = 1e-60
        for i in range(onset - 60, onset - 2):
            noise += float(trace[i] - trace[i - 3]) ** 2 / 58
        peak = 0.0
        for i in range(onset, onset + longest_swing):
            peak = max(peak, abs(trace[i] - trace[onset]))
        # A swing that is tiny beside the next is the ringing of the digitizer's filter.
        smallest = max(1.5 * np.sqrt(noise), 0.015 * peak)
        for i in range(onset + 1, onset + longest_swing):
            swing = trace[i] - trace[onset]
            if abs(swing) > smallest and (trace[i + 1] - trace[i]) * swing <= 0:
                votes[0] += posterior[k] * np.sign(swing)
                votes[1] += posterior[k] * np.sign(swing) * np.log(abs(swing) / np.sqrt(noise))
                break
    return votes


def fit_polarity_weights(votes: Array, is_up: Array) -> Array:
    """Logistic regression without a constant, so that a flipped trace gets the flipped answer."""
    weights = np.zeros(votes.shape[1])
    ridge = 1.0
    for _ in range(30):
        up = 0.5 + 0.5 * np.tanh(votes @ weights / 2)
        curvature = votes.T * (up * (1 - up)) @ votes + ridge * np.eye(weights.size)
        weights += np.linalg.solve(curvature, votes.T @ (is_up - up) - ridge * weights)
    return weights
