"""Causal filters. None of them can move an onset earlier."""

import math

import numpy as np

from pickers._jit import Array, jit, jit_in_order

Biquad = tuple[float, float, float, float, float]
"""One second-order section: b0, b1, b2, a1, a2."""

BUTTERWORTH = math.sqrt(0.5)


def bilinear(
    numerator: tuple[float, float, float], corner_hz: float, damping: float, rate_hz: float
) -> Biquad:
    """Digitize (n2 s^2 + n1 s + n0) / (s^2 + 2 h w s + w^2), exact at the corner frequency."""
    w = 2 * math.pi * corner_hz
    k = w / math.tan(w / (2 * rate_hz))
    n2, n1, n0 = numerator
    a0 = k * k + 2 * damping * w * k + w * w
    return (
        (n2 * k * k + n1 * k + n0) / a0,
        2 * (n0 - n2 * k * k) / a0,
        (n2 * k * k - n1 * k + n0) / a0,
        2 * (w * w - k * k) / a0,
        (k * k - 2 * damping * w * k + w * w) / a0,
    )


def highpass(corner_hz: float, rate_hz: float) -> Biquad:
    return bilinear((1.0, 0.0, 0.0), corner_hz, BUTTERWORTH, rate_hz)


def lowpass(corner_hz: float, rate_hz: float) -> Biquad:
    return bilinear((0.0, 0.0, (2 * math.pi * corner_hz) ** 2), corner_hz, BUTTERWORTH, rate_hz)


@jit_in_order
def apply_biquad(samples: Array, section: Biquad) -> Array:
    """Filter one channel. After each gap (NaN) the filter starts afresh, without a step."""
    b0, b1, b2, a1, a2 = section
    filtered, n = np.empty(samples.size, np.float32), np.uint64(samples.size)
    gain_at_rest, one, two = (b0 + b1 + b2) / (1 + a1 + a2), np.uint64(1), np.uint64(2)
    c1, c2 = a1 * a1 - a2, a1 * a2
    i = np.uint64(0)
    while i < n:
        offset, x1, x2, y1, y2 = np.float64(samples[i]), 0.0, 0.0, 0.0, 0.0
        rest = gain_at_rest * offset
        # Two samples a turn, the second without waiting for the first.
        while i + one < n and not np.isnan(samples[i] + samples[i + one]):
            x, x_next = samples[i] - offset, samples[i + one] - offset
            fed = b0 * x + b1 * x1 + b2 * x2
            fed_next = b0 * x_next + b1 * x + b2 * x1 - a1 * fed
            y2, y1 = (fed - a2 * y2) - a1 * y1, (fed_next + c2 * y2) + c1 * y1
            filtered[i], filtered[i + one] = y2 + rest, y1 + rest
            x1, x2, i = x_next, x, i + two
        if i < n:  # a run's odd last sample, or a gap
            filtered[i] = b0 * (samples[i] - offset) + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1 + rest
            i += one
    return filtered


@jit
def interpolate(samples: Array, first: float, step: float, count: int) -> Array:
    """Cubic (Catmull-Rom) values at sample positions `first + i * step`.

    It reaches two samples ahead, where a sinc or Fourier resampler rings long before an onset.
    """
    values = np.empty(count, np.float32)
    last = samples.size - 1
    for i in range(count):
        position = first + i * step
        k = min(max(int(position), 0), last)
        t = position - k
        a, b = samples[max(k - 1, 0)], samples[k]
        c, d = samples[min(k + 1, last)], samples[min(k + 2, last)]
        cubic = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
        values[i] = b + 0.5 * t * (c - a + t * cubic)
    return values
