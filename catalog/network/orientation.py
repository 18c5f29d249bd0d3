"""Where a channel points, from the station list, its letter and any corrections."""

import math
from collections.abc import Iterable
from dataclasses import replace

from catalog.network.corrections import Correction
from catalog.network.stations import Epoch

_BY_LETTER = {"Z": (0, -90), "N": (0, 0), "E": (90, 0), "1": (0, 0), "2": (90, 0), "3": (0, -90)}
_BY_LETTER |= {"R": (0, 0), "T": (90, 0), "X": (90, 0), "Y": (0, 0)}


def angles_deg(epoch: Epoch, seed_id: str) -> tuple[float, float]:
    """Azimuth and dip."""
    azimuth, dip = _BY_LETTER.get(seed_id[-1], (0, -90))
    no_dip = seed_id.endswith("Z") and epoch.dip_deg == 0  # a field left unfilled
    return (
        azimuth if epoch.azimuth_deg is None else epoch.azimuth_deg,
        dip if epoch.dip_deg is None or no_dip else epoch.dip_deg,
    )


def direction(epoch: Epoch, seed_id: str) -> tuple[float, float, float]:
    """The unit vector (up, north, east) of positive motion."""
    a, d = map(math.radians, angles_deg(epoch, seed_id))
    up, north, east = -math.sin(d), math.cos(d) * math.cos(a), math.cos(d) * math.sin(a)
    return round(up, 6), round(north, 6), round(east, 6)


def corrected(epochs: list[Epoch], seed_id: str, corrections: Iterable[Correction]) -> list[Epoch]:
    """The epochs, with turned or overturned copies ahead of them, which therefore prevail."""
    for fix in (c for c in corrections if c.kind != "clock" and c.concerns(seed_id)):
        copies = []
        for epoch in epochs:
            azimuth, dip = angles_deg(epoch, seed_id)
            azimuth += fix.value * (fix.kind == "orientation")
            dip *= -1 if fix.kind == "polarity" else 1
            span_us = (max(epoch.span_us[0], fix.span_us[0]), min(epoch.span_us[1], fix.span_us[1]))
            copies.append(replace(epoch, span_us=span_us, azimuth_deg=azimuth, dip_deg=dip))
        epochs = copies + epochs
    return epochs
