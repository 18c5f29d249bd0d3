"""Runs of raw samples, and their repair."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pickers.cleaning import blank_flat_runs, clipped_samples, remove_spikes

LOWEST_RATE_HZ, LOWEST_PICKED_HZ = 0.9, 10.0
"""Channels in between serve for moment tensors and clocks."""
_LONGEST_BRIDGED_GAP = 3
"""Samples. Interpolating across so few costs less than the blind second after a gap."""


@dataclass(frozen=True, eq=False)
class Segment:
    """Evenly spaced samples of one channel, as floats. NaN marks a sample that is not known."""

    seed_id: str
    start_us: int
    rate_hz: float
    samples: NDArray[Any]

    @property
    def station_code(self) -> str:
        return self.seed_id.rsplit(".", 2)[0]

    @property
    def end_us(self) -> int:
        return self.time_us(self.samples.size)

    @property
    def is_blank(self) -> bool:
        return bool(np.isnan(self.samples[0]) and np.isnan(self.samples).all())

    def time_us(self, sample: int) -> int:
        return self.start_us + round(sample * 1e6 / self.rate_hz)

    def between(self, start_us: int, end_us: int) -> "Segment":
        first, last = (
            min(max(int(np.ceil((t - self.start_us) * self.rate_hz / 1e6)), 0), self.samples.size)
            for t in (start_us, end_us)
        )
        return replace(self, start_us=self.time_us(first), samples=self.samples[first:last])


@dataclass(frozen=True)
class Problem:
    """Something that cost data: the file or channel, and why."""

    subject: str
    reason: str


def is_seismic(channel: str, rate_hz: float) -> bool:
    """Whether a channel records ground motion fast enough, and not pressure or a log."""
    instrument = channel[1] if len(channel) == 3 else "H"
    return rate_hz >= LOWEST_RATE_HZ and instrument in "HLNPG" and channel[-1:] not in ("H", "F")


def from_stream(stream: Iterable[Any]) -> Iterator[Segment]:
    """The seismic traces of an ObsPy stream."""
    for trace in stream:
        stats = trace.stats
        if trace.data.dtype.kind in "iuf" and is_seismic(stats.channel, stats.sampling_rate):
            samples = np.ma.filled(trace.data.astype(np.float64), np.nan)
            if trace.data.dtype.kind == "f":
                samples[np.isinf(samples)] = np.nan
            # Single precision is faster, but would lose the signal on a large offset.
            if np.array_equal(
                single := samples.clip(-1e30, 1e30).astype(np.float32), samples, True
            ):
                samples = single
            codes = (stats.network, stats.station, stats.location, stats.channel)
            seed_id = ".".join(code.replace(".", "_") for code in codes)
            yield Segment(seed_id, stats.starttime.ns // 1000, float(stats.sampling_rate), samples)


def join(segments: list[Segment], problems: set[Problem]) -> list[Segment]:
    """One channel's segments in order, with neighbours joined and overlaps resolved.

    Of two that overlap the earlier one counts. Where they disagree neither does.
    """
    runs: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda s: (s.start_us, -s.samples.size)):
        if runs:
            last = runs[-1][-1]
            if segment.start_us < last.end_us - 0.5e6 / last.rate_hz:
                segment = _after_overlap(runs[-1], segment, problems)
            missing = (segment.start_us - last.end_us) * last.rate_hz / 1e6
            if segment.samples.size == 0:
                continue
            if _continues(runs[-1], segment, round(missing)):
                ends = (last.samples[-1], segment.samples[0])
                bridge = np.linspace(*ends, round(missing) + 2, dtype=last.samples.dtype)[1:-1]
                if bridge.size:
                    runs[-1].append(replace(last, start_us=last.end_us, samples=bridge))
                runs[-1].append(segment)
                continue
        if segment.samples.size:
            runs.append([segment])
    return [_concatenated(run) for run in runs]


def clean(segment: Segment, problems: set[Problem]) -> NDArray[np.int64]:
    """Blank filled gaps and remove spikes, in place. Returns the times of clipped samples."""
    samples = segment.samples
    clipped = clipped_samples(samples)
    if blank_flat_runs(samples, max(round(segment.rate_hz), 20)):
        dead = segment.is_blank
        reason = "dead: every sample is the same" if dead else "flat stretches read as gaps"
        problems.add(Problem(segment.seed_id, reason))
    if remove_spikes(samples):
        problems.add(Problem(segment.seed_id, "spikes removed"))
    clipped = clipped[~np.isnan(samples[clipped])]
    if clipped.size:
        problems.add(Problem(segment.seed_id, "clipped: no magnitude from those spans"))
    return segment.start_us + (clipped * 1e6 / segment.rate_hz).astype(np.int64)


def _concatenated(run: list[Segment]) -> Segment:
    if len(run) == 1:
        return run[0]
    return replace(run[0], samples=np.concatenate([segment.samples for segment in run]))


def _continues(run: list[Segment], segment: Segment, missing: int) -> bool:
    """Whether the segment lies on the run's time grid, right after its end."""
    first = run[0]
    drift = abs(segment.rate_hz / first.rate_hz - 1) * segment.samples.size
    position = (segment.start_us - first.start_us) * first.rate_hz / 1e6
    count = sum(part.samples.size for part in run) + missing
    return 0 <= missing <= _LONGEST_BRIDGED_GAP and drift < 0.5 and abs(position - count) < 0.5


def _after_overlap(run: list[Segment], segment: Segment, problems: set[Problem]) -> Segment:
    """The part of a segment that is new. What it contradicts in the run becomes a gap."""
    half_sample_us = round(0.5e6 / segment.rate_hz)
    for earlier in run:
        if earlier.end_us <= segment.start_us or earlier.rate_hz != segment.rate_hz:
            continue
        first = earlier.between(segment.start_us - half_sample_us, segment.end_us).samples
        second = segment.between(earlier.start_us - half_sample_us, earlier.end_us).samples
        first, second = first[: second.size], second[: first.size]
        if first.size > _LONGEST_BRIDGED_GAP and not np.allclose(first, second, 1e-5, 0, True):
            if np.ptp(first) == 0:  # a filled gap, for which the data have now come
                first[:] = second
            elif np.ptp(second) != 0:
                first[:] = np.nan
                problems.add(Problem(segment.seed_id, "overlaps that disagree read as gaps"))
    return segment.between(run[-1].end_us - half_sample_us, segment.end_us)
