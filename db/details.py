"""Events with everything that belongs to them, fetched a page at a time."""

from collections import defaultdict, namedtuple
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sqlalchemy as sa

from db.filters import EventFilter
from db.tables import arrival, event, magnitude, mechanism, origin, pick, station_magnitude

_PAGE = 500
_MECHANISMS = (
    sa.select(*(column for column in mechanism.c if column.name != "details"))
    .add_columns(mechanism.c.event_id.label("owner"), *origin.c["time_us", "latitude", "longitude"])
    .outerjoin_from(mechanism, origin)
    .order_by(mechanism.c.id)
)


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
    """With the time and epicentre of the origin that each was found from."""


@dataclass(frozen=True)
class Extent:
    """How much of an event to fetch."""

    all_origins: bool = True
    """And all mechanisms."""
    all_magnitudes: bool = True
    arrivals: bool = True
    """With their picks, and the station magnitudes."""


EVERYTHING = Extent()


def event_details(
    connection: sa.Connection, chosen: EventFilter, extent: Extent = EVERYTHING
) -> Generator[EventDetails, None, None]:
    query = chosen.select(event).execution_options(yield_per=_PAGE)
    with connection.execute(query) as result:
        for events in result.partitions():
            yield from _page(connection, list(_named(result, events)), extent)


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
    sized = any_origin if extent.all_magnitudes else among(magnitude.c.id, "preferred_magnitude_id")
    magnitudes = of_origins(magnitude, sized)
    nothing: dict[int, list[Any]] = defaultdict(list)
    arrivals = readings = picks = mechanisms = nothing
    if any(row.preferred_mechanism_id for row in events):
        every = among(mechanism.c.event_id, "id")
        solved = every if extent.all_origins else among(mechanism.c.id, "preferred_mechanism_id")
        mechanisms = _by_owner(connection, _MECHANISMS.where(solved))
    if extent.arrivals:
        # A relocated event keeps the magnitude of an earlier origin.
        measured = origin.c.id.in_({row.origin_id for own in magnitudes.values() for row in own})
        readings = of_origins(station_magnitude, wanted | measured)
        arrivals = of_origins(arrival, wanted)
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
    grouped, result = defaultdict(list), connection.execute(query)
    for row in _named(result, result.all()):
        grouped[row.owner].append(row)
    return grouped


def _named(result: sa.Result[Any], rows: Sequence[Any]) -> Iterator[Any]:
    """As named tuples, whose fields are read ten times as fast as a row's."""
    return map(_tuple_type(tuple(result.keys()))._make, rows)


@cache
def _tuple_type(names: tuple[str, ...]) -> Any:
    """With the `_mapping` of SQLAlchemy's rows."""
    as_dict = property(lambda row: row._asdict())
    return type("Row", (namedtuple("Row", names),), {"__slots__": (), "_mapping": as_dict})
