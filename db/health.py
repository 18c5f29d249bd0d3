"""The stations' state, and corrections for their faults."""

from typing import Any

import sqlalchemy as sa

from db.tables import correction

_ALWAYS = (-(2**62), 2**62)


def accepted_corrections(connection: sa.Connection) -> list[tuple[Any, ...]]:
    """Station code, kind, span, value and drift of each."""
    query = correction.select().where(correction.c.status == "accepted").order_by(correction.c.id)
    return [
        (
            f"{row.network}.{row.station}",
            row.kind,
            (row.start_us or _ALWAYS[0], row.end_us or _ALWAYS[1]),
            row.value,
            row.drift_s_per_day,
        )
        for row in connection.execute(query)
    ]
