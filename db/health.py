"""The stations' state, and corrections for their faults."""

from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from db.tables import correction, station_day, station_health
from db.writing import insert, paged

_ALWAYS = (-(2**62), 2**62)


def accepted_corrections(connection: sa.Connection) -> list[tuple[Any, ...]]:
    """Station code, kind, span, value and drift of each."""
    query = correction.select().where(correction.c.status == "accepted").order_by(correction.c.id)
    return [
        (
            f"{row.network}.{row.station}",
            row.kind,
            _span(row._mapping),
            row.value,
            row.drift_s_per_day,
        )
        for row in connection.execute(query)
    ]


def corrections() -> sa.Select[Any]:
    """All but the proposals that a later check no longer made."""
    shown = [column for column in correction.c if column.name != "run_id"]
    return sa.select(*shown).where(correction.c.status != "outdated").order_by(correction.c.id)


def propose(connection: sa.Connection, findings: Sequence[dict[str, Any]], run_id: int) -> int:
    """A fault that is found again keeps its proposal's id, and stays dismissed if it was.

    Returns the number of open proposals.
    """
    undecided = correction.select().where(correction.c.status.in_(("proposed", "dismissed")))
    earlier, count = list(connection.execute(undecided).mappings()), 0
    is_open = correction.c.status == "proposed"
    connection.execute(correction.update().where(is_open).values(status="outdated"))
    for finding in findings:
        same = next((row for row in earlier if _is_same_fault(row, finding)), None)
        values = finding | {"run_id": run_id, "status": "proposed"}
        if same is None:
            insert(connection, correction, **values)
        elif same["status"] == "proposed":
            earlier.remove(same)
            connection.execute(correction.update().where(correction.c.id == same["id"]), values)
        count += same is None or same["status"] == "proposed"
    return count


def replace_days(connection: sa.Connection, days: Iterable[dict[str, Any]]) -> None:
    if rows := list(days):
        for page in paged(sorted({row["start_us"] for row in rows})):
            connection.execute(station_day.delete().where(station_day.c.start_us.in_(page)))
        connection.execute(station_day.insert(), rows)


def replace_health(connection: sa.Connection, rows: Sequence[dict[str, Any]], run_id: int) -> None:
    connection.execute(station_health.delete())
    stored = [{"network": r["network"], "station": r["station"], "result": r} for r in rows]
    connection.execute(station_health.insert().values(run_id=run_id), stored)


def _span(row: Any) -> tuple[int, int]:
    return row["start_us"] or _ALWAYS[0], row["end_us"] or _ALWAYS[1]


def _is_same_fault(a: Any, b: Any) -> bool:
    overlap = max(_span(a)[0], _span(b)[0]) < min(_span(a)[1], _span(b)[1])
    alike = abs(a["value"] - b["value"]) <= 0.5 * max(abs(a["value"]), abs(b["value"]), 1)
    return overlap and alike and all(a[key] == b[key] for key in ("network", "station", "kind"))
