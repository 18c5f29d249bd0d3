"""Events with everything that belongs to them, fetched a page at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from db.filters import EventFilter
from db.tables import arrival, event, magnitude, mechanism, origin, pick, station_magnitude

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
    mechanisms: list[Any]


@dataclass(frozen=True)
class Extent:
    """How much of an event to fetch."""

    all_origins: bool = True
    all_magnitudes: bool = True
    arrivals: bool = True
    """With their picks, and the station magnitudes."""


EVERYTHING = Extent()


def event_details(
    connection: sa.Connection, chosen: EventFilter, extent: Extent = EVERYTHING
) -> Iterator[EventDetails]:
    query = chosen.select(event).execution_options(stream_results=True)
    for events in connection.execute(query).partitions(_PAGE):
        yield from _page(connection, events, extent)


def _page(
    connection: sa.Connection, events: Sequence[Any], extent: Extent
) -> Iterator[EventDetails]:
    def among(column: Any, field: str) -> Any:
        return column.in_([getattr(row, field) for row in events])

    def of_origins(table: sa.Table, wanted: Any) -> dict[int, list[Any]]:
        query = sa.select(table, owner).join_from(table, origin).where(wanted)
        return _by_owner(connection, query.order_by(*table.primary_key))

    owner, any_origin = origin.c.event_id.label("owner"), among(origin.c.event_id, "id")
    wanted = any_origin if extent.all_origins else among(origin.c.id, "preferred_origin_id")
    origins = _by_owner(connection, sa.select(origin, owner).where(wanted).order_by(origin.c.id))
    preferred = among(magnitude.c.id, "preferred_magnitude_id")
    magnitudes = of_origins(magnitude, any_origin if extent.all_magnitudes else preferred)
    planes = [column for column in mechanism.c if column.name != "details"]
    solved = sa.select(*planes, mechanism.c.event_id.label("owner")).order_by(mechanism.c.id)
    mechanisms = _by_owner(connection, solved.where(among(mechanism.c.event_id, "id")))
    arrivals = readings = picks = defaultdict[int, list[Any]](list)
    if extent.arrivals:
        arrivals, readings = of_origins(arrival, wanted), of_origins(station_magnitude, wanted)
        used = sa.select(pick, owner).join_from(pick, arrival).join(origin).where(wanted)
        imported = sa.select(pick, pick.c.event_id.label("owner")).where(
            among(pick.c.event_id, "id"), pick.c.source == "imported"
        )
        picks = _by_owner(connection, sa.union(used, imported).order_by("time_us", "id"))
    for row in events:
        by_origin = defaultdict(list)
        for own in arrivals[row.id]:
            by_origin[own.origin_id].append(own)
        others = (picks[row.id], magnitudes[row.id], readings[row.id], mechanisms[row.id])
        yield EventDetails(row, origins[row.id], by_origin, *others)


def _by_owner(connection: sa.Connection, query: Any) -> dict[int, list[Any]]:
    grouped = defaultdict(list)
    for row in connection.execute(query):
        grouped[row.owner].append(row)
    return grouped
