"""Finding what is not ground motion in raw samples: filled gaps, spikes and clipping."""

import numpy as np

from pickers._jit import Array, jit

SPIKE_RATIO = 12.0
LONGEST_SPIKE = 3
_NEIGHBOURS, _STRETCH = 12, 128


@jit
def blank_flat_runs(samples: Array, shortest: int) -> int:
    """Turn each run of `shortest` or more equal samples into a gap (NaN); count those samples.

    Such runs are filled gaps or a dead channel. A run of zeros is a gap at any length if the
    signal jumps to it from far away, as it does on a channel with an offset.
    """
    blanked, n, stride = 0, samples.size, max(shortest // 2, 1)
    end = 0
    for i in range(0, n - stride, stride):  # any long run holds two of these points
        if i >= end and samples[i] == samples[i + stride]:
            start, end = _run_around(samples, i)
            if end - start >= shortest:
                samples[start:end], blanked = np.nan, blanked + end - start
    end = 0
    for i in range(2, n - 2, 2):
        if samples[np.uint64(i)] == 0 and i >= end:
            start, end = _run_around(samples, i)
            if end - start > 1 and start > 1 and end < n - 1:
                step = abs(samples[start - 1] - samples[start - 2])
                step += abs(samples[end + 1] - samples[end])
                chance = (
                    30 if end - start == 2 else 3
                )  # noise gives two zeros in a row now and then
                if min(abs(samples[start - 1]), abs(samples[end])) > chance * (step + 1):
                    samples[start:end], blanked = np.nan, blanked + end - start
    return blanked


@jit
def _run_around(samples: Array, at: int) -> tuple[int, int]:
    start, end = at, at + 1
    while start > 0 and samples[start - 1] == samples[at]:
        start -= 1
    while end < samples.size and samples[end] == samples[at]:
        end += 1
    return start, end


@jit
def remove_spikes(samples: Array) -> int:
    """Bridge excursions of up to three samples that dwarf the motion on both sides; count them."""
    removed, last = 0, samples.size - _NEIGHBOURS - LONGEST_SPIKE - 1
    limit = np.float32(0)  # what a step must exceed to get a closer look
    for first in range(_NEIGHBOURS + 1, last, _STRETCH):
        end = min(first + _STRETCH, last)
        now, before = samples[first:end], samples[first - 1 : end]
        total, large = np.float32(0), np.int32(0)
        cap = (
            np.float32(4) * limit if limit > 0 else np.float32(np.inf)
        )  # a spike must not hide the next
        for i in range(now.size):
            step = np.float32(abs(now[i] - before[i]))
            total += step if step < cap else np.float32(0)
            large = np.int32(large + (step > limit))
        for i in range(first, end if large else first):
            if abs(samples[i] - samples[i - 1]) > limit:
                removed += _bridge_spike(samples, i)
        limit = np.float32(SPIKE_RATIO / 2 * total / now.size)
    return removed


@jit
def _bridge_spike(samples: Array, at: int) -> bool:
    step = abs(samples[at] - samples[at - 1])
    for width in range(1, LONGEST_SPIKE + 1):
        before, after = samples[at - 1], samples[at + width]
        largest = abs(after - before) / 2
        for k in range(_NEIGHBOURS):
            ahead, behind = at + width + k, at - 1 - k
            largest = max(largest, abs(samples[ahead + 1] - samples[ahead]))
            largest = max(largest, abs(samples[behind] - samples[behind - 1]))
        if step > SPIKE_RATIO / 2 * largest:
            for k in range(width):
                samples[at + k] = before + (after - before) * (k + 1) / (width + 1)
            return True
    return False


def clipped_samples(samples: Array) -> Array:
    """Indices at which the signal rests on its upper or lower rail."""
    high, low = float(samples.max()), float(samples.min())
    if np.isnan(high):
        high, low = float(np.fmax.reduce(samples)), float(np.fmin.reduce(samples))
    # A small signal repeats its extremes only because counts are whole numbers.
    if not high > low or (high - low < 1000 and high == round(high)):
        return np.empty(0, np.int64)
    tolerance = 1e-4 * (high - low)
    on_rail = np.flatnonzero((samples >= high - tolerance) | (samples <= low + tolerance))
    rests = on_rail.size >= 5 and np.count_nonzero(np.diff(on_rail) == 1) >= 2
    return on_rail if rests else on_rail[:0]
