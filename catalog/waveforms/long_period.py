"""True ground velocity at long periods, with the whole response removed."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from catalog.network.orientation import corrected, direction
from catalog.network.responses import Response
from catalog.network.stations import Epoch
from catalog.waveforms.assemble import UNITS
from catalog.waveforms.reading import Reader
from catalog.waveforms.segments import Segment, clean, join

_LOWEST_HZ, _TAPER_S = 0.004, 6.0


@dataclass(frozen=True, eq=False)
class Channel:
    """An unbroken stretch of one."""

    segment: Segment
    epoch: Epoch
    response: Response | None
    clipped: bool

    @property
    def direction(self) -> tuple[float, float, float]:
        return direction(self.epoch, self.segment.seed_id)


def instruments_at(reader: Reader, segments: list[Segment], time_us: int) -> list[list[Channel]]:
    """One station's sensors that ran at a time, the best for long periods first."""
    by_id, sensors = defaultdict(list), defaultdict[str, list[Channel]](list)
    for segment in segments:
        by_id[segment.seed_id].append(segment)
    for seed_id, own in sorted(by_id.items()):
        epochs = corrected(reader.stations.of_channel(seed_id), seed_id, reader.corrections)
        epoch = next((e for e in epochs if e.span_us[0] <= time_us < e.span_us[1]), None)
        if epoch is None and epochs:  # data that outlast their metadata still keep time
            epoch = replace(epochs[0], response=None)
        for segment in join(own, set()):
            if epoch and segment.start_us <= time_us < segment.end_us:
                clipped = clean(segment, set()).size > 0
                unit = UNITS.get(reader.settings.units)
                response = Response(1.0, unit.derivative) if unit else epoch.response
                whole = [run for run in _runs(segment) if run.start_us <= time_us < run.end_us]
                sensors[seed_id[:-1]] += [Channel(run, epoch, response, clipped) for run in whole]
    return sorted(filter(None, sensors.values()), key=_fitness, reverse=True)


def ground_velocity(channel: Channel, start_us: int, step_s: float, count: int) -> NDArray[Any]:
    """In m/s, flat to 0.8 of the new Nyquist frequency; NaN where the channel has no data."""
    assert channel.response
    segment = channel.segment
    edge = max(min(round(_TAPER_S * segment.rate_hz), segment.samples.size // 2), 1)
    # Through both ends, so that the taper makes no step that would pass for noise.
    ends = (segment.samples[:edge].mean(), segment.samples[-edge:].mean())
    samples = segment.samples - np.linspace(*ends, segment.samples.size)
    ramp = np.sin(np.linspace(0, np.pi / 2, edge)) ** 2
    samples[:edge] *= ramp
    samples[samples.size - edge :] *= ramp[::-1]
    size = fft.next_fast_len(2 * samples.size, real=True)
    nyquist_hz, duration_s = min(0.5 / step_s, segment.rate_hz / 2), size / segment.rate_hz
    hz = np.arange(1, int(nyquist_hz * duration_s)) / duration_s
    band = np.clip(hz / _LOWEST_HZ - 0.5, 0, 1) * np.clip(5 - 5 * hz / nyquist_hz, 0, 1)
    spectrum = fft.rfft(samples, size)[1 : hz.size + 1] / channel.response.to_velocity(hz)
    finer = fft.next_fast_len(math.ceil(16 * duration_s / step_s), real=True)
    dense = fft.irfft(np.append(0, spectrum * np.sin(np.pi / 2 * band) ** 2), finer) * finer / size
    times_s = (start_us - segment.start_us) / 1e6 + step_s * np.arange(count)
    values = np.interp(times_s, np.arange(finer) * duration_s / finer, dense)
    return np.where((times_s >= 0) & (times_s < samples.size / segment.rate_hz), values, np.nan)


def _runs(segment: Segment) -> Iterator[Segment]:
    edges = np.flatnonzero(np.diff(np.isnan(segment.samples), prepend=True, append=True)).tolist()
    for first, last in zip(edges[::2], edges[1::2]):
        yield Segment(
            segment.seed_id, segment.time_us(first), segment.rate_hz, segment.samples[first:last]
        )


def _fitness(sensor: list[Channel]) -> tuple[Any, ...]:
    response = sensor[0].response
    long, short = np.abs(response.to_velocity(np.array([0.03, 0.3]))) if response else (0, 1)
    return (
        response is not None,
        not any(channel.clipped for channel in sensor),
        round(min(math.log10(long / short + 1e-9), 0) * 2),
        len(sensor),
        min(sensor[0].segment.rate_hz, 2),
    )
