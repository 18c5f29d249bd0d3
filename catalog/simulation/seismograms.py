"""Stochastic seismograms: a Brune pulse along the ray, followed by scattered coda."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, signal


@dataclass(frozen=True, eq=False)
class Wave:
    """One phase at one station."""

    onset_s: float
    """After the start of the seismogram."""
    direct: NDArray[np.float64]
    """Time integral of the direct pulse's displacement (up, north, east), in m s."""
    scattered: NDArray[np.float64]
    """The same measure, by component, for all of the coda together."""
    rise_s: float
    decay_s: float
    corner_hz: float
    t_star_s: float
    """Travel time over Q."""


def ground_velocity(waves: list[Wave], count: int, rate_hz: float, rng: Generator) -> NDArray[Any]:
    """[3, count] in m/s. Nothing moves before an onset, save the ringing of band limitation.

    The coda is drawn from `rng` by time after the onset, so one seed gives like events like codas.
    """
    size = fft.next_fast_len(count + round(3 * rate_hz), real=True)
    s = 2j * np.pi * fft.rfftfreq(size, 1 / rate_hz)
    spectrum = np.zeros((3, s.size), np.complex64)
    for wave, stream in zip(waves, rng.spawn(len(waves))):
        lag = np.arange(max(count - int(wave.onset_s * rate_hz), 1)) / rate_hz
        envelope = np.exp(-lag / wave.decay_s) + 0.25 * np.exp(-lag / (6 * wave.decay_s))
        envelope *= (1 - np.exp(-lag / wave.rise_s)) * np.minimum(
            5 * (1 - lag / (lag[-1] + 0.01)), 1
        )
        envelope /= math.sqrt(envelope @ envelope) + 1e-30
        spikes = stream.standard_normal((lag.size, 3), np.float32).T * envelope
        spikes *= wave.scattered[:, None]
        spikes[:, 0] += wave.direct
        source = s / (1 + s / (2 * np.pi * wave.corner_hz)) ** 2
        # Three equal poles stand in for exp(-pi f t*), and keep the onset where it is.
        path = np.exp(-s * wave.onset_s) / (1 + s * wave.t_star_s / 5) ** 3
        digitizer = (
            1 / (1 + s / (0.7 * np.pi * rate_hz)) ** 2 * np.cos(np.abs(s) / rate_hz / 2) ** 2
        )
        spectrum += fft.rfft(spikes.astype(np.float32), size) * (
            source * path * digitizer * rate_hz
        )
    return fft.irfft(spectrum, size)[:, :count]


def coloured_noise(count: int, rate_hz: float, rng: Generator) -> NDArray[Any]:
    """Ground velocity of about unit size above 2 Hz: a microseism, a slope and a site resonance."""
    white = rng.standard_normal(count, np.float32)
    resonance = rng.uniform(0.03, 0.18) * rate_hz
    sections = [
        signal.zpk2sos(*signal.bilinear_zpk([-5, -9], [-0.3 + 1.1j, -0.3 - 1.1j], 1, rate_hz)),
        signal.butter(1, rng.uniform(0.08, 0.35) * rate_hz, fs=rate_hz, output="sos"),
    ]
    peak, poles = signal.iirpeak(resonance, 3, fs=rate_hz)
    sections.append([[*(poles + rng.uniform(0, 2) * peak), *poles]])
    return signal.sosfilt(np.concatenate(sections).astype(np.float32), white)
