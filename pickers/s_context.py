"""Features for the search for S once P is known."""

import numpy as np

from pickers._jit import Array
from pickers.closeup import p_direction
from pickers.envelopes import BLOCK, N_BANDS, context_features, window_means
from pickers.polarization import ray_energies
from pickers.record import Record

_RAY_EDGES = np.array([0, 2, 4, 8, 16])
_LOOK_AHEAD = 150


def s_features(record: Record, p_sample: int, blocks: Array) -> Array:
    """The context of each of the ascending `blocks`, and how it stands to the P wave before it.

    S is seldom followed by something much larger, nor preceded by it, and moves across the ray.
    """
    n_blocks = record.live.size
    p_block = min(max(round(p_sample / BLOCK), 0), int(blocks[0]))
    energy = record.energy[p_block : min(blocks[-1] + _LOOK_AHEAD, n_blocks)]
    noise = record.energy[max(p_block - 30, 0) : max(p_block - 2, 1)].mean(axis=0)
    # Each band counts by how far the event rises above the noise in it.
    peak = energy.max(axis=0)
    weights = np.clip(1 - 10 * noise / peak, 0.02, 1) / np.sqrt(peak / peak.max())
    weights = weights[:N_BANDS] + weights[N_BANDS:]
    directions = energy.reshape(-1, 2, N_BANDS) @ weights
    rows = blocks - p_block

    smooth = _mean_ahead(directions, 5)
    here = smooth[rows]
    behind = np.maximum(rows - 5, 0)
    largest_before = np.maximum.accumulate(smooth)[behind]
    largest_after = np.maximum.accumulate(smooth[::-1])[::-1][rows]
    mean_before = np.cumsum(directions, axis=0, dtype=float)[np.maximum(rows - 1, 0)]
    mean_before /= np.maximum(rows, 1)[:, None]
    levels = (largest_before, largest_after, mean_before, smooth[0], noise.reshape(2, -1) @ weights)
    relative = [np.log10(level / here) for level in levels]
    relative.append(np.log10(largest_after / largest_before))

    first = int(blocks[0]) - _RAY_EDGES[-1]
    count = int(blocks[-1]) + _RAY_EDGES[-1] - first
    ray = ray_energies(record.window(first * BLOCK, count * BLOCK), p_direction(record, p_sample))
    ray = np.log10(window_means(ray, (blocks - first) * BLOCK, _RAY_EDGES * BLOCK))
    across = (ray[..., 1] - ray[..., 0]).reshape(blocks.size, -1) * (record.live[blocks, None] - 1)

    delay = np.log10((rows[:, None] + 1) / 30)
    extra = np.arcsinh(np.concatenate([*relative, across, 2 * delay], axis=1, dtype=np.float32))
    return np.concatenate([context_features(record.energy, record.live, blocks), extra], axis=1)


def _mean_ahead(values: Array, length: int) -> Array:
    padded = np.concatenate([values, np.repeat(values[-1:], length - 1, axis=0)])
    return np.mean([padded[lag : lag + len(values)] for lag in range(length)], axis=0)
