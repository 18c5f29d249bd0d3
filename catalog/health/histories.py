"""When something changed: straight pieces through a series, and the span of a fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from catalog.network.stations import ALWAYS

Array = NDArray[Any]
_PIECE_COST, _SLOPE_COST = 30.0, 20.0
"""In chi-square. Far above the usual, because neither witness has independent errors."""
_CLEARLY_SOUND = 4.0


@dataclass(frozen=True)
class Piece:
    """The line `level + slope * (time - times[first])`, through the points up to `last`."""

    first: int
    last: int
    level: float
    slope: float


def scatter(values: Array) -> float:
    """From point to point, so that neither a jump nor a drift counts."""
    steps = np.diff(values)
    return float(1.05 * np.median(np.abs(steps - np.median(steps))))


def fit_pieces(times: Array, values: Array, sigma: float, shortest: int) -> list[Piece]:
    """The best partition into level and sloping pieces (Jackson et al. 2005), blunders aside."""
    smooth = ndimage.median_filter(values, 2 * shortest - 1, mode="mirror")
    t, y = times - times[0], np.where(np.abs(values - smooth) > 4 * sigma, smooth, values)
    sums = np.pad(np.cumsum([t**0, t, y, t * t, t * y, y * y], axis=1), ((0, 0), (1, 0)))
    costs, endings = np.append(0, np.full(t.size, np.inf)), {}
    for end in range(shortest, t.size + 1):
        n, st, sy, stt, sty, syy = sums[:, end, None] - sums[:, : end - shortest + 1]
        slope = (sty - st * sy / n) / np.maximum(stt - st * st / n, 1e-12)
        gain = slope * (sty - st * sy / n) / sigma**2 - _SLOPE_COST
        gain[n < 2 * shortest] = 0
        total = costs[: n.size] + (syy - sy * sy / n) / sigma**2 - np.maximum(gain, 0) + _PIECE_COST
        first = int(np.argmin(total))
        own = float(slope[first]) * (gain[first] > 0)
        level = (sy[first] - own * st[first]) / n[first] + own * t[first]
        costs[end], endings[end] = total[first], Piece(first, end - 1, float(level), float(own))
    pieces = [endings[t.size]]
    while pieces[0].first:
        pieces.insert(0, endings[pieces[0].first])
    return pieces


def span_of(times_us: Array, first: int, last: int) -> tuple[int, int]:
    """Halfway to the neighbouring points, and open where there are none."""
    edges = [ALWAYS[0], *((times_us[:-1] + times_us[1:]) // 2).tolist(), ALWAYS[1]]
    return edges[first], edges[last + 1]


def likeliest_run(evidence: Array) -> tuple[int, int]:
    """The first and last of the points at fault, given the log-odds that each is.

    A fault is taken to have lasted to an end of the record unless the rest is clearly sound.

    >>> likeliest_run(np.array([-0.5, 3, 3, -1, 3, -3, -3]))
    (0, 4)
    """
    total = np.append(0, np.cumsum(evidence))
    end = int(np.argmax((total - np.minimum.accumulate(total))[1:])) + 1
    first = int(np.argmin(total[:end]))
    sound_before, sound_after = (
        total[first] < -_CLEARLY_SOUND,
        total[end] - total[-1] > _CLEARLY_SOUND,
    )
    return first if sound_before else 0, end - 1 if sound_after else evidence.size - 1
