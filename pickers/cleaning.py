"""Finding what is not ground motion in raw samples: filled gaps, spikes and clipping."""

import numpy as np

from pickers._jit import Array, jit

SPIKE_RATIO = 12.0
LONGEST_SPIKE = 3
_NEIGHBOURS = 12


@jit
def blank_flat_runs(samples: Array, shortest: int) -> int:
    """Turn each run of `shortest` or more equal samples into a gap (NaN); count those samples.

    Such runs are filled gaps or a dead channel. A run of zeros is a gap at any length if the
    signal jumps to it from far away, as it does on a channel with an offset.
    """
    blanked, start, n = 0, 0, samples.size
    for i in range(1, n + 1):
        if i < n and samples[i] == samples[start]:
            continue
        filled = i - start >= shortest
        if not filled and samples[start] == 0 and i - start > 1 and start > 1 and i < n - 1:
            step = abs(samples[start - 1] - samples[start - 2]) + abs(samples[i + 1] - samples[i])
            chance = 30 if i - start == 2 else 3  # noise gives two zeros in a row now and then
            filled = min(abs(samples[start - 1]), abs(samples[i])) > chance * (step + 1)
        if filled:
            for k in range(start, i):
                samples[k] = np.nan
            blanked += i - start
        start = i
    return blanked


@jit
def remove_spikes(samples: Array) -> int:
    """Bridge excursions of up to three samples that dwarf the motion on both sides; count them."""
    removed = 0
    typical_step = 0.0
    for i in range(1, samples.size - _NEIGHBOURS - LONGEST_SPIKE - 1):
        step = abs(samples[i] - samples[i - 1])
        if np.isnan(step):
            continue
        if step > SPIKE_RATIO * typical_step and i > _NEIGHBOURS:
            for width in range(1, LONGEST_SPIKE + 1):
                before, after = samples[i - 1], samples[i + width]
                largest = abs(after - before) / 2
                for k in range(_NEIGHBOURS):
                    ahead, behind = i + width + k, i - 1 - k
                    largest = max(largest, abs(samples[ahead + 1] - samples[ahead]))
                    largest = max(largest, abs(samples[behind] - samples[behind - 1]))
                if step > SPIKE_RATIO / 2 * largest:
                    for k in range(width):
                        samples[i + k] = before + (after - before) * (k + 1) / (width + 1)
                    step = abs(samples[i] - before)
                    removed += 1
                    break
        typical_step += 0.02 * (step - typical_step)
    return removed


def clipped_samples(samples: Array) -> Array:
    """Indices at which the signal rests on its upper or lower rail."""
    high, low = np.fmax.reduce(samples), np.fmin.reduce(samples)
    tolerance = 1e-4 * (high - low)
    on_rail = np.flatnonzero((samples >= high - tolerance) | (samples <= low + tolerance))
    # A small signal repeats its extremes only because counts are whole numbers.
    coarse = high - low < 1000 and high == round(float(high))
    if coarse or on_rail.size < 5 or np.count_nonzero(np.diff(on_rail) == 1) < 2:
        return on_rail[:0]
    return on_rail
