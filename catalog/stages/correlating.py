"""`correlate`: differential times for the pairs of neighbouring events that have none yet."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.errors import HypocatError, TooFewError
from catalog.progress import Progress
from catalog.stages.archive_windows import recordings_around
from catalog.stages.setup import Setup
from catalog.stages.stored_events import StoredEvent, load_events, located_within
from catalog.stages.workers import Workers
from catalog.waveforms.assemble import Recording
from catalog.workspace import Workspace
from db import differences
from db.differences import DifferenceRow
from db.engine import writing
from db.filters import EventFilter
from locators.pairs import neighbours
from locators.traveltimes import PHASES, times_to_all
from pickers.correlation import correlation_window, measure_delay

_LEAD_SHARE = 0.15
"""Of a window lies before the onset."""
_SHORTEST_SAMPLES = 30
_PAIRS_PER_COMMIT = 5000

Slot = tuple[int, int]
"""Receiver and phase."""


@dataclass
class CorrelateReport:
    pairs: int = 0
    """Newly correlated."""
    known_pairs: int = 0
    p_times: int = 0
    s_times: int = 0
    without_pick: int = 0
    """Of those times, the ones for which one of the events has no pick."""
    median_coefficient: float | None = None


class _Window(NamedTuple):
    samples: NDArray[np.float16]
    onset: int
    """The sample at which the wave is picked or predicted."""
    onset_us: int
    length: int
    picked: bool
    channels: tuple[str, ...]


def correlate(
    workspace: Workspace, chosen: EventFilter, redo: bool, workers: Workers, progress: Progress
) -> CorrelateReport:
    with workspace.exclusive():
        setup, settings = workspace.setup, workspace.settings.correlation
        if not settings.low_hz < settings.high_hz < 0.5 * workspace.settings.waveforms.rate_hz:
            raise HypocatError(
                "correlation.low_hz, high_hz and half of waveforms.rate_hz must ascend"
            )
        events, sources = located_within(setup, load_events(workspace, chosen))
        if len(events) < 2:
            raise TooFewError("there are no two located events; `run` or `import` some first")
        nearest = neighbours(sources, settings.max_separation_km, settings.max_neighbours).tolist()
        near = {
            (min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row if b < len(events)
        }
        with workspace.engine.connect() as connection:
            known = set() if redo else differences.known_pairs(connection, "correlated")
        pairs = sorted(
            p for p in near if frozenset((events[p[0]].id, events[p[1]].id)) not in known
        )
        report = CorrelateReport(known_pairs=len(near) - len(pairs))
        if not pairs:
            return report
        windows = _read_windows(workspace, events, pairs, progress)
        if not windows:
            raise HypocatError(
                f"{workspace.settings.waveforms.path}: has no records of these events"
            )
        # A pair whose waveforms are not there yet is left for a later run.
        pairs = [(a, b) for a, b in pairs if a in windows and b in windows]
        run_id, coefficients = workspace.begin_run("correlate").run_id, []
        for first in range(0, len(pairs), _PAIRS_PER_COMMIT):
            measured = {}
            for a, b in pairs[first : first + _PAIRS_PER_COMMIT]:
                rows = measured[events[a].id, events[b].id] = []
                for row, picked in _measure(setup, windows[a], windows[b]):
                    rows.append(row)
                    coefficients.append(row.weight)
                    report.p_times += row.phase == "P"
                    report.s_times += row.phase == "S"
                    report.without_pick += not picked
                report.pairs += 1
                progress("Correlating pairs", report.pairs, len(pairs))
            with writing(workspace.engine) as connection:
                differences.add_differences(connection, measured, "correlated", run_id)
    report.median_coefficient = float(np.median(coefficients)) if coefficients else None
    return report


def _read_windows(
    workspace: Workspace,
    events: list[StoredEvent],
    pairs: list[tuple[int, int]],
    progress: Progress,
) -> dict[int, dict[Slot, _Window]]:
    """Each event's windows, at the stations where it or one of its partners has a pick."""
    setup = workspace.setup
    picked_at = [set(event.trusted.receiver.tolist()) for event in events]
    wanted: dict[int, set[int]] = defaultdict(set)
    for a, b in pairs:
        wanted[a] |= picked_at[a] | picked_at[b]
        wanted[b] |= picked_at[a] | picked_at[b]
    numbers, bias_s = sorted(wanted), _typical_residuals(setup, events)
    windows: dict[int, dict[Slot, _Window]] = defaultdict(dict)
    times_us = [events[number].zero_us for number in numbers]
    for indices, recordings, zero_us in recordings_around(workspace, times_us, progress):
        receivers = [setup.stations.index[recording.site] for recording in recordings]
        for number in (numbers[index] for index in indices):
            event, picks = events[number], events[number].trusted
            assert event.source is not None
            times_s = times_to_all(setup.locator.table, event.source) + bias_s
            picked = np.zeros(times_s.shape, bool)
            times_s[picks.receiver, picks.phase], picked[picks.receiver, picks.phase] = (
                picks.time_s,
                True,
            )
            times_s += (event.zero_us - zero_us) / 1e6
            for receiver, recording in zip(receivers, recordings):
                for phase in (0, 1) if receiver in wanted[number] else ():
                    own = (times_s[receiver], bool(picked[receiver, phase]), zero_us)
                    if window := _cut(setup, recording, phase, *own):
                        windows[number][receiver, phase] = window
    return dict(windows)


def _typical_residuals(setup: Setup, events: list[StoredEvent]) -> NDArray[Any]:
    """[receiver, phase]: what to add to a predicted time to put it where the picks are."""
    residuals = defaultdict(list)
    for event in events[:: len(events) // 2000 + 1]:
        assert event.source is not None
        picks = event.trusted
        for receiver, phase, residual in zip(*picks[:2], setup.locator.fit(picks, event.source)[1]):
            residuals[receiver, phase].append(residual)
    bias_s = np.zeros((len(setup.receivers), 2))
    for slot, values in residuals.items():
        bias_s[slot] = np.median(values)
    return bias_s


def _cut(
    setup: Setup,
    recording: Recording,
    phase: int,
    times_s: NDArray[Any],
    picked: bool,
    zero_us: int,
) -> _Window | None:
    settings, record = setup.settings.correlation, recording.record
    lag_s = times_s[1] - times_s[0]
    length_s = (
        min(settings.s_window_s, 1.2 * lag_s) if phase else min(settings.p_window_s, 0.7 * lag_s)
    )
    length = max(round(length_s * record.rate_hz), _SHORTEST_SAMPLES)
    horizontals = [c for c in (1, 2) if recording.channels[c]]
    components = horizontals if horizontals and (phase or not recording.channels[0]) else [0]
    slack = 2 * _max_lag(setup)
    onset, lead = record.sample(times_s[phase]), slack + int(_LEAD_SHARE * length)
    band_hz = (settings.low_hz, settings.high_hz)
    samples = correlation_window(record, components, onset - lead, lead + length + slack, band_hz)
    if samples is None:
        return None
    channels = (recording.location, *(recording.channels[c] for c in components))
    onset_us = zero_us + round(record.time(onset) * 1e6)
    return _Window(samples.astype(np.float16), lead, onset_us, length, picked, channels)


def _max_lag(setup: Setup) -> int:
    return max(round(setup.settings.correlation.max_lag_s * setup.settings.waveforms.rate_hz), 2)


def _measure(
    setup: Setup, first: dict[Slot, _Window], second: dict[Slot, _Window]
) -> Iterator[tuple[DifferenceRow, bool]]:
    """The times that pass, and for each whether both events have a pick there."""
    rate_hz, lag = setup.settings.waveforms.rate_hz, _max_lag(setup)
    for slot, a in first.items():
        b = second.get(slot)
        if b is None or a.channels != b.channels:
            continue
        length, picked = min(a.length, b.length), a.picked and b.picked
        max_lag = lag if picked else 2 * lag
        lead = max_lag + int(_LEAD_SHARE * length)
        cuts = (
            w.samples[:, w.onset - lead :][:, : length + 2 * max_lag].astype(np.float32)
            for w in (a, b)
        )
        delay, coefficient = measure_delay(next(cuts), next(cuts), max_lag, length, max_lag)
        if coefficient >= setup.settings.correlation.min_coefficient:
            site = setup.stations.sites[slot[0]]
            difference_us = a.onset_us - b.onset_us - round(delay / rate_hz * 1e6)
            row = DifferenceRow(
                site.network, site.station, PHASES[slot[1]], difference_us, coefficient
            )
            yield row, picked
