"""Grouping picks into events: back-projection on a coarse grid, then a fine fit.

Any pick that may be P is tried as the anchor of an event. The likeliest event takes its picks
first, and casts a shadow over its own later phases and coda; the others are then weighed again.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from locators._jit import Array, jit
from locators.evidence import NEVER, ceiling_after, log_odds
from locators.grid import Grid, back_project, first_at_or_after, moveouts, neighbourhoods
from locators.iterative import Locator
from locators.misfit import Arrivals, ModelError, Volume, geiger, log_density, model_variance
from locators.traveltimes import TravelTimes, depth_row, ray

_PASSES = 3


class Detections(NamedTuple):
    """Picks that belong to no event yet, as parallel arrays."""

    receiver: Array
    time_s: Array
    sigma_s: Array
    surprise: Array
    """[pick, phase], as `locators.evidence.surprises` gives it."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """An event that association proposes."""

    source: Array
    log_odds: float
    picks: Array
    """Indices into the detections."""
    phases: Array


class _Pool(NamedTuple):
    """The detections by receiver and time. `starts` says where each receiver's begin."""

    time_s: Array
    sigma_s: Array
    surprise: Array
    starts: Array


def associate(
    locator: Locator,
    grid: Grid,
    detections: Detections,
    listening: Callable[[float], Array],
    *,
    min_log_odds: float = 2.0,
    min_picks: int = 4,
) -> list[Candidate]:
    """The events among `detections`, likeliest first.

    `listening(time_s)` is [receiver, phase], from 0 where a receiver has no data to 1.
    """
    table, error, volume = locator.table, locator.error, locator.volume
    order = np.lexsort((detections.time_s, detections.receiver))
    receiver = detections.receiver[order]
    starts = np.searchsorted(receiver, np.arange(len(table.receivers) + 1))
    pool = _Pool(*(np.array(column[order], float) for column in detections[1:]), starts)  # type: ignore[call-arg]
    if order.size < min_picks:
        return []
    around = neighbourhoods(grid, table.receivers, np.unique(receiver))
    moveout: dict[int, Array] = {}
    unshadowed = pool.surprise.copy()

    def weigh(anchor: int, source: Array, edge_km: float) -> Candidate:
        ears = listening(pool.time_s[anchor])
        odds, picks, phases = _refine(table, pool, ears, error, volume, source, edge_km)
        return Candidate(source, odds if picks.size >= min_picks else -np.inf, picks, phases)

    accepted: list[Candidate] = []
    fresh = np.ones(order.size, bool)
    for _ in range(_PASSES):
        queue = []
        for station, (cells, others) in around.items():
            own = np.arange(starts[station], starts[station + 1])
            anchors = own[fresh[own] & (pool.surprise[own, 0] > 2)]
            if anchors.size == 0 or cells.size == 0:
                continue
            if station not in moveout:
                moveout[station] = moveouts(table, error, station, cells, others)
            best, score = back_project(
                moveout[station], others, anchors, pool.time_s, pool.surprise, starts
            )
            # The coarse score leaves out the price of choosing a source, so it is the higher.
            for k in np.flatnonzero(score > max(min_log_odds + 8, 3)):
                queue.append((-score[k] - 1e3, int(anchors[k]), cells[best[k]]))
        heapq.heapify(queue)
        before = len(accepted)
        while queue:
            _, anchor, place = heapq.heappop(queue)
            if pool.surprise[anchor, 0] == NEVER:
                continue
            if place.size == 5:
                source = _timed(table, place, receiver[anchor], pool.time_s[anchor])
                candidate = weigh(anchor, source, place[3])
            else:
                candidate = weigh(anchor, place, 0.0)
            if candidate.log_odds < min_log_odds:
                continue
            if queue and candidate.log_odds < -queue[0][0] - 1e-6:
                heapq.heappush(queue, (-candidate.log_odds, anchor, candidate.source))
                continue
            pool.surprise[candidate.picks] = unshadowed[candidate.picks] = NEVER
            _cast_shadow(table, pool, error, candidate.source, candidate.picks, receiver)
            accepted.append(candidate)
        fresh = _near(pool.time_s, [c.picks for c in accepted[before:]])

    leftovers = pool._replace(surprise=unshadowed)
    return [_completed(locator, leftovers, c, receiver, order) for c in accepted]


def _near(times: Array, groups: list[Array]) -> Array:
    """The picks whose best explanation may have changed when these groups were taken."""
    near = np.zeros(times.size, bool)
    for group in groups:
        first, last = times[group].min(), times[group].max()
        near |= (times > 2 * first - last) & (times < last)
    return near


def _completed(
    locator: Locator, leftovers: _Pool, event: Candidate, receiver: Array, order: Array
) -> Candidate:
    """The event with the picks that fit it too poorly to vouch for it, but that no other wanted."""
    vacant = np.ones((len(locator.table.receivers), 2))
    vacant[receiver[event.picks], event.phases] = 0
    picks, extra, _ = _match(locator.table, leftovers, vacant, locator.error, event.source, 0.0, -0.5)
    leftovers.surprise[picks] = NEVER
    picks, phases = np.append(event.picks, picks), np.append(event.phases, extra.phase)
    return Candidate(event.source, event.log_odds, order[picks], phases)


@jit
def _timed(table: TravelTimes, cell: Array, receiver: int, p_time_s: float) -> Array:
    x, y, z = cell[0], cell[1], cell[2]
    travel_s = ray(table, receiver, np.int64(0), x, y, z, depth_row(table, z))[0]
    return np.array([x, y, z, p_time_s - travel_s])


@jit
def _match(
    table: TravelTimes,
    pool: _Pool,
    listening: Array,
    error: ModelError,
    source: Array,
    blur_km: float,
    min_gain: float,
) -> tuple[Array, Arrivals, Array]:
    """For each receiver and phase, the pick that best fits a source known to within `blur_km`."""
    x, y, z = source[0], source[1], source[2]
    row = depth_row(table, z)
    size = listening.size
    picks, receivers = np.empty(size, np.int64), np.empty(size, np.int64)
    phases, times = np.empty(size, np.int64), np.empty(size)
    sigmas, surprise = np.empty(size), np.empty(size)
    n, previous_gain = 0, 0.0
    for slot in range(size):
        receiver, phase = slot // 2, slot % 2
        first, end = pool.starts[receiver], pool.starts[receiver + 1]
        if first == end or listening[receiver, phase] == 0:
            continue
        time, by_x, by_y, by_z = ray(table, receiver, phase, x, y, z, row)
        blur = blur_km**2 * (by_x**2 + by_y**2 + by_z**2)
        variance = blur + model_variance(error, phase, time)
        expected, slack = source[3] + time, 4.5 * math.sqrt(variance) + 0.1
        best, best_gain = -1, min_gain
        pick = first_at_or_after(pool.time_s, first, end, expected - slack)
        while pick < end and pool.time_s[pick] < expected + slack:
            gain = pool.surprise[pick, phase]
            gain += log_density(pool.time_s[pick] - expected, variance + pool.sigma_s[pick] ** 2)
            if gain > best_gain:
                best, best_gain = pick, gain
            pick += 1
        if best < 0:
            continue
        if n and picks[n - 1] == best:  # one pick cannot be both P and S
            if best_gain <= previous_gain:
                continue
            n -= 1
        picks[n], receivers[n], phases[n], times[n] = best, receiver, phase, pool.time_s[best]
        sigmas[n] = math.sqrt(pool.sigma_s[best] ** 2 + blur)
        surprise[n], previous_gain = pool.surprise[best, phase], best_gain
        n += 1
    return picks[:n], Arrivals(receivers[:n], phases[:n], times[:n], sigmas[:n]), surprise[:n]


@jit
def _refine(
    table: TravelTimes,
    pool: _Pool,
    listening: Array,
    error: ModelError,
    volume: Volume,
    source: Array,
    edge_km: float,
) -> tuple[float, Array, Array]:
    """Alternate between choosing picks and moving `source` to them, with a narrowing tolerance."""
    blur_km, min_gain = 0.25 * edge_km, np.float64(0.5)
    for _ in range(3 if edge_km else 1):
        picks, arrivals, surprise = _match(table, pool, listening, error, source, blur_km, min_gain)
        if picks.size < 3:
            return -np.inf, picks, arrivals.phase
        geiger(table, arrivals, np.ones(picks.size, np.bool_), error, volume, source, np.int64(4))
        blur_km *= 0.35
    picks, arrivals, surprise = _match(table, pool, listening, error, source, 0 * blur_km, min_gain)
    return log_odds(table, arrivals, surprise, listening, error, source), picks, arrivals.phase


@jit
def _cast_shadow(
    table: TravelTimes, pool: _Pool, error: ModelError, source: Array, picks: Array, receiver: Array
) -> None:
    """Lower the surprise of what else the event may have caused, as far out as it was seen."""
    x, y, z, origin_s = source[0], source[1], source[2], source[3]
    row = depth_row(table, z)
    reach_s = 0.0
    for pick in picks:
        reach_s = max(reach_s, 1.5 * ray(table, receiver[pick], np.int64(0), x, y, z, row)[0])
    for station in range(len(table.receivers)):
        p_s = origin_s + ray(table, station, np.int64(0), x, y, z, row)[0]
        s_s = origin_s + ray(table, station, np.int64(1), x, y, z, row)[0]
        if p_s - origin_s > reach_s:
            continue
        end = pool.starts[station + 1]
        pick = first_at_or_after(pool.time_s, pool.starts[station], end, origin_s)
        while pick < end and pool.time_s[pick] < 2 * s_s - origin_s + 5:
            ceiling = ceiling_after(pool.time_s[pick], p_s, s_s, origin_s, error.floor_s)
            for phase in range(2):
                pool.surprise[pick, phase] = min(pool.surprise[pick, phase], ceiling)
            pick += 1
