"""Events with everything that belongs to them, fetched a page at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from db.queries import EventFilter, chosen_events
from db.tables import arrival, magnitude, origin, pick, station_magnitude

_PAGE = 200


@dataclass(frozen=True)
class EventDetails:
    """Rows of the tables of these names."""

    event: Any
    origins: list[Any]
    arrivals: dict[int, list[Any]]
    """By origin id."""
    picks: list[Any]
    magnitudes: list[Any]
    station_magnitudes: list[Any]


def event_details(connection: sa.Connection, chosen: EventFilter) -> Iterator[EventDetails]:
    for events in connection.execute(sa.select(chosen_events(chosen))).partitions(_PAGE):
        ids = [event.id for event in events]
        owner = origin.c.event_id.label("owner")
        of_page = origin.c.event_id.in_(ids)
        origins = _by_owner(
            connection, sa.select(origin, owner).where(of_page).order_by(origin.c.id)
        )
        arrivals, magnitudes, readings = (
            _by_owner(connection, sa.select(table, owner).join(origin).where(of_page))
            for table in (arrival, magnitude, station_magnitude)
        )
        used = sa.select(pick, owner).join_from(pick, arrival).join(origin).where(of_page)
        own = sa.select(pick, pick.c.event_id.label("owner")).where(pick.c.event_id.in_(ids))
        picks = _by_owner(connection, sa.union(used, own).order_by("time_us"))
        for event in events:
            by_origin = defaultdict(list)
            for row in arrivals[event.id]:
                by_origin[row.origin_id].append(row)
            rows = (picks[event.id], magnitudes[event.id], readings[event.id])
            yield EventDetails(event, origins[event.id], by_origin, *rows)


def _by_owner(connection: sa.Connection, query: Any) -> dict[int, list[Any]]:
    grouped = defaultdict(list)
    for row in connection.execute(query):
        grouped[row.owner].append(row)
    return grouped
