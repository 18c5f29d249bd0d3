"""Adding to the catalog. Nothing here overwrites or deletes a result."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from db import tables
from db.rows import PickRow, Provenance, Solution

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def insert(connection: sa.Connection, table: sa.Table, **values: Any) -> int:
    """Add a row; give its id."""
    return int(connection.execute(table.insert().returning(table.c.id), values).scalar_one())


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    """Numbering rows ourselves lets thousands go in one statement; there is only one writer."""
    return (connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1


def insert_many(
    connection: sa.Connection,
    table: sa.Table,
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
) -> None:
    """Add rows of plain numbers and text, straight through the driver."""
    listed = [tuple(row) for row in rows]
    if listed:
        mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
        quote = connection.dialect.identifier_preparer.quote
        names, marks = ", ".join(map(quote, columns)), ", ".join([mark] * len(columns))
        statement = f"INSERT INTO {quote(table.name)} ({names}) VALUES ({marks})"
        connection.exec_driver_sql(statement, listed)


def add_event(
    connection: sa.Connection, time_us: int, source: str, public_id: str | None = None
) -> int:
    """A new event. Unless given an id it is named after its time, as in `20140824T000108.92`."""
    if public_id is None:
        moment = _EPOCH + timedelta(microseconds=time_us)
        public_id = stem = f"{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 10_000:02d}"
        taken = sa.select(tables.event.c.id).where(tables.event.c.public_id == sa.bindparam("name"))
        suffix = 1
        while connection.scalar(taken, {"name": public_id}):
            suffix += 1
            public_id = f"{stem}-{suffix}"
    return insert(
        connection,
        tables.event,
        public_id=public_id,
        source=source,
        status="active",
        time_us=time_us,
    )


def add_picks(
    connection: sa.Connection,
    picks: Sequence[tuple[int | None, PickRow]],
    run_id: int,
    source: str,
) -> list[int]:
    """Store those of the (event id, pick) that are new; give the ids of all."""
    ids, rows, free = [], [], next_id(connection, tables.pick)
    for event_id, pick in picks:
        if pick.id is None:
            rows.append((*pick[:-1], free, event_id, run_id, source))
            free += 1
        ids.append(pick.id or free - 1)
    insert_many(connection, tables.pick, (*PickRow._fields, "event_id", "run_id", "source"), rows)
    return ids


def add_solutions(
    connection: sa.Connection,
    solutions: Sequence[tuple[int, Solution]],
    provenance: Provenance,
    *,
    prefer: bool = True,
) -> None:
    """Give each (event id, solution) its new origin. An event keeps its magnitude if it has none."""
    owned = [(event_id, pick) for event_id, solution in solutions for pick in solution.picks]
    pick_ids = iter(add_picks(connection, owned, provenance.run_id, "automatic"))
    first_origin = next_id(connection, tables.origin)
    first_magnitude = next_id(connection, tables.magnitude)
    rows: dict[sa.Table, list[tuple[Any, ...]]] = {}
    columns: dict[sa.Table, tuple[str, ...]] = {}

    def add(table: sa.Table, row: Any, **keys: Any) -> None:
        columns.setdefault(table, (*row._fields, *keys))
        rows.setdefault(table, []).append((*row, *keys.values()))

    preferences = []
    for number, (event_id, solution) in enumerate(solutions):
        origin_id, magnitude_id = first_origin + number, None
        add(tables.origin, solution.origin, id=origin_id, event_id=event_id, **provenance._asdict())
        for arrival in solution.arrivals:
            add(tables.arrival, arrival, origin_id=origin_id, pick_id=next(pick_ids))
        if solution.magnitude:
            magnitude_id = first_magnitude + number
            add(tables.magnitude, solution.magnitude, id=magnitude_id, origin_id=origin_id)
        for measured in solution.station_magnitudes:
            add(tables.station_magnitude, measured, origin_id=origin_id)
        preferences.append(
            {"e": event_id, "o": origin_id, "m": magnitude_id, "t": solution.origin.time_us}
        )
    for table, listed in rows.items():
        insert_many(connection, table, columns[table], listed)
    if prefer and preferences:
        event = tables.event
        magnitude = sa.func.coalesce(
            sa.bindparam("m", type_=sa.Integer), event.c.preferred_magnitude_id
        )
        update = event.update().where(event.c.id == sa.bindparam("e"))
        connection.execute(
            update.values(
                preferred_origin_id=sa.bindparam("o"),
                preferred_magnitude_id=magnitude,
                time_us=sa.bindparam("t"),
            ),
            preferences,
        )
