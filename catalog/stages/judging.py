"""Which picked events are real, local, and not echoes of one another."""

import bisect
from collections import defaultdict

import numpy as np

from catalog.stages.listening import Listening
from catalog.stages.repicking import PickedEvent, as_arrivals
from locators.evidence import CERTAIN, ceiling_after, log_odds
from locators.plane_wave import arrives_from_below
from locators.traveltimes import times_to_all

_CLEAR_S_SURPRISE = 4.0


class Judge:
    """Hears events likeliest first. Those it believes own their onsets and explain their codas."""

    def __init__(self, listening: Listening) -> None:
        self._listening, self._setup = listening, listening.setup
        self._same_onset_s = 20 / self._setup.settings.waveforms.rate_hz
        self._taken: dict[int, list[float]] = defaultdict(lambda: listening.glitches_s.tolist())
        self._known = np.empty((0, 4))
        self._believed: list[tuple[float, float, np.ndarray]] = []
        """Origin time, the longest P travel time that it shadows, and all arrival times."""

    def is_taken(self, receiver: int, time_s: float) -> bool:
        taken = self._taken[receiver]
        later = bisect.bisect_left(taken, time_s - self._same_onset_s)
        return later < len(taken) and taken[later] < time_s + self._same_onset_s

    def admit(self, event: PickedEvent) -> float | None:
        """The event's log-odds if it belongs in the catalog."""
        search, used = self._setup.settings.search, event.used
        arrivals, source = as_arrivals(used), event.location.source
        places = self._setup.places[arrivals.receiver]
        n_picks = len(set(zip(places.tolist(), arrivals.phase.tolist())))
        if n_picks < search.min_picks or np.unique(places).size < search.min_stations:
            return None
        surprise = np.minimum([reading.surprise for reading in used], self._ceilings(event))
        hearing = self._listening.at(arrivals.time_s.min()).copy()
        # A station that came up a moment later heard the event all the same.
        slots = (arrivals.receiver, arrivals.phase)
        hearing[slots] = np.where(hearing[slots] > 0, hearing[slots], 1)
        locator = self._setup.locator
        odds = log_odds(
            locator.table, arrivals, surprise, hearing, locator.error, source, self._known
        )
        if odds < search.min_log_odds:
            return None
        for reading in used:
            bisect.insort(self._taken[reading.receiver], reading.time_s)
        travel_s = times_to_all(locator.table, source)
        reach_s = 1.5 * travel_s[arrivals.receiver, 0].max()
        bisect.insort(self._believed, (source[3], reach_s, source[3] + travel_s), key=_origin_time)
        if self._is_distant(event, surprise):
            return None
        if odds >= CERTAIN:
            self._known = np.vstack([self._known, source])
        return odds

    def _ceilings(self, event: PickedEvent) -> np.ndarray:
        used, floor_s = event.used, self._setup.locator.error.floor_s
        ceilings = np.full(len(used), np.inf)
        start_s, margin_s = event.location.source[3], self._setup.settings.waveforms.margin_s
        first = bisect.bisect(self._believed, start_s - 2 * margin_s, key=_origin_time)
        last = bisect.bisect(self._believed, start_s + margin_s, key=_origin_time)
        for origin_s, reach_s, times_s in self._believed[first:last]:
            if origin_s + 3 * reach_s + 10 < start_s:
                continue
            for k, reading in enumerate(used):
                p_s, s_s = times_s[reading.receiver].tolist()
                if p_s - origin_s <= reach_s:
                    ceiling = ceiling_after(reading.time_s, p_s, s_s, origin_s, floor_s)
                    ceilings[k] = min(ceilings[k], ceiling)
        return ceilings

    def _is_distant(self, event: PickedEvent, surprise: np.ndarray) -> bool:
        """Pressed against the side or the bottom of the volume, or a steep wave without S."""
        location, locator = event.location, self._setup.locator
        x, y, depth_km, _ = location.source
        if np.hypot(x, y) > 0.995 * locator.volume.radius_km:
            return True
        arrivals = as_arrivals(event.used)
        p = arrivals.phase == 0
        clear_s = np.count_nonzero(~p & (surprise > _CLEAR_S_SURPRISE))
        if clear_s >= max(2, 0.2 * p.sum()):
            return False
        residuals = location.residual_s[location.used][p]
        places = self._setup.receivers[arrivals.receiver[p]]
        steep = arrives_from_below(places, arrivals.time_s[p], residuals, locator.error.floor_s)
        return steep or depth_km > 0.995 * locator.volume.bottom_km


def _origin_time(believed: tuple[float, float, np.ndarray]) -> float:
    return believed[0]
