"""Recursive STA/LTA (Withers et al. 1998) with a bounded adaptive threshold (Sippl 2013, 4.1.1)."""

from dataclasses import dataclass

import numpy as np

from pickers._jit import Array, jit
from pickers.envelopes import N_BANDS
from pickers.record import Record


@dataclass(frozen=True)
class TriggerSettings:
    """The threshold is a quantile of the STA/LTA ratio, held between two bounds.

    The upper bound keeps small events during a swarm, the lower keeps quiet hours quiet.
    """

    sta_s: float = 0.4
    lta_s: float = 6.0
    quantile: float = 0.999
    min_threshold: float = 2.2
    max_threshold: float = 2.6


def sta_lta(record: Record, settings: TriggerSettings) -> Array:
    """The largest STA/LTA ratio of energy, among directions and pairs of bands, in each block."""
    sta_blocks = max(settings.sta_s / record.block_s, 1.0)
    return _recursive_ratio(record.energy, 1 / sta_blocks, record.block_s / settings.lta_s)


def trigger_blocks(record: Record, settings: TriggerSettings) -> Array:
    """Blocks in which the ratio is above the threshold and still climbing."""
    if not record.usable.any():
        return np.empty(0, np.int64)
    ratio = sta_lta(record, settings)
    quantile = np.quantile(ratio[record.usable], settings.quantile)
    threshold = np.clip(quantile, settings.min_threshold, settings.max_threshold)
    climbing = np.diff(ratio, prepend=ratio[0]) > 0
    return np.flatnonzero((ratio > threshold) & climbing & record.usable)


@jit
def _recursive_ratio(energy: Array, short_weight: float, long_weight: float) -> Array:
    n_blocks, columns = energy.shape
    ratio = np.ones(n_blocks, np.float32)
    short, long = np.zeros(columns), np.zeros(columns)
    each = np.empty(columns)
    for block in range(n_blocks):
        # Plain means until the windows have filled: no blind time at a record's start.
        a, b = max(short_weight, 1 / (block + 1)), max(long_weight, 1 / (block + 1))
        for column in range(columns):
            short[column] += a * (energy[block, column] - short[column])
            long[column] += b * (energy[block, column] - long[column])
            # Let the long average follow a decaying coda down, or it hides the next event.
            if short[column] < 0.3 * long[column]:
                long[column] += 4 * b * (short[column] - long[column])
            each[column] = short[column] / long[column]
        for column in range(columns - 1):
            if (column + 1) % N_BANDS:
                ratio[block] = max(ratio[block], (each[column] + each[column + 1]) / 2)
    return ratio
