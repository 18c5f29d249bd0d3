"""Events and picks from tables: our own, PhaseNet's and SeisBench's."""

from pathlib import Path
from typing import Any

import numpy as np

from catalog.formats.bulletin import (
    Bulletin,
    BulletinEvent,
    first_arrival_phase,
    imported_origin,
    polarity_up,
)
from catalog.formats.table import Table, read_table
from db.rows import MagnitudeRow, PickRow

_TIME = "time|date|year"
_NO_EVENT = ("", "-1")
"""Associators mark a pick that they left over with -1."""


def read_event_table(path: Path) -> Bulletin:
    table = read_table(path, _TIME, "latitude", "longitude")
    ids = table.text("event_id" if "event_id" in table else "id")
    latitudes, longitudes = (
        table.numbers("latitude", -90, 90),
        table.numbers("longitude", -180, 360),
    )
    table.check(np.isnan(latitudes) > np.isnan(longitudes), "latitude", "is missing")
    table.check(np.isnan(latitudes) < np.isnan(longitudes), "longitude", "is missing")
    places = zip(*map(_optional, (latitudes, longitudes, table.depths_km())))
    sizes = zip(_optional(table.numbers("magnitude", -10, 10)), table.text("magnitude_type"))
    events, seen = [], set()
    for row, (time_us, place, (size, kind)) in enumerate(
        zip(table.required_times_us(), places, sizes)
    ):
        if ids[row] and ids[row] in seen:
            table.refuse(row, f"event {ids[row]} is listed twice")
        seen.add(ids[row])
        if place[0] is None:
            table.refuse(row, "latitude and longitude are missing")
        try:
            origin = imported_origin(time_us, *place)
        except ValueError as error:
            table.refuse(row, str(error))
        magnitude = None if size is None else MagnitudeRow(kind or "M", size)
        events.append(BulletinEvent(ids[row] or None, origin, magnitude))
    return Bulletin(events)


def read_pick_table(path: Path) -> Bulletin:
    table = read_table(path, "station|trace_id|id", _TIME)
    bulletin, events = Bulletin(), dict[str, BulletinEvent]()
    rows = zip(
        table.text("event_id"),
        _codes(table),
        table.text("phase"),
        table.required_times_us(),
        _optional(table.numbers("quality", 0, 9)),
        _optional(table.numbers("uncertainty_s", 0, 1000)),
        _optional(np.abs(table.numbers("weight", -100, 100))),
        _optional(table.numbers("probability", 0, 1)),
        _polarities(table),
    )
    for event_id, codes, name, time_us, quality, *measures in rows:
        phase = first_arrival_phase(name) if name else ""
        if phase is None:
            bulletin.other_phases += 1
            continue
        graded = None if quality is None else int(quality)
        pick = PickRow(*codes[:2], phase, time_us, *codes[2:], None, None, graded, *measures)  # type: ignore[arg-type]
        if event_id in _NO_EVENT:
            bulletin.loose_picks.append(pick)
        else:
            events.setdefault(event_id, BulletinEvent(event_id)).picks.append(pick)
    if events:
        nameless = [
            e not in _NO_EVENT and not p
            for e, p in zip(table.text("event_id"), table.text("phase"))
        ]
        if any(nameless):
            table.refuse(nameless.index(True), "a pick of an event needs a phase, P or S")
    bulletin.events = list(events.values())
    return bulletin


def _codes(table: Table) -> list[tuple[str, ...]]:
    """Network, station, location and channel, from their own columns or from a dotted id."""
    labels = table.text(next(c for c in ("station", "trace_id", "id") if c in table), required=True)
    given = list(zip(table.text("network"), labels, table.text("location"), table.text("channel")))
    split = {
        codes: (*codes[1].split("."), "", "")[:4] if "." in codes[1] else codes
        for codes in set(given)
    }
    return [split[codes] for codes in given]


def _polarities(table: Table) -> list[float | None]:
    """Our own probability, a mark such as U, or PhaseNet's number between -1 and 1."""
    marks = table.text("polarity")
    meanings = {mark: _polarity(mark) for mark in set(marks)}
    stated = _optional(table.numbers("polarity_up", 0, 1))
    return [meanings[mark] if up is None else up for up, mark in zip(stated, marks)]


def _polarity(mark: str) -> float | None:
    try:
        value = float(mark.replace(",", "."))
    except ValueError:
        return polarity_up(mark)
    return (value + 1) / 2 if 0 < abs(value) <= 1 else None


def _optional(values: Any) -> list[Any]:
    return [None if value != value else value for value in values.tolist()]
