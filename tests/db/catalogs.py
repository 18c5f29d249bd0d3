"""Catalogs written straight into the tables."""

import numpy as np
import pandas as pd
import sqlalchemy as sa

from db import tables
from db.engine import writing
from db.rows import MagnitudeRow, OriginRow, Provenance, Solution
from db.writing import add_event, add_solutions, insert

START_US, HOUR_US = 1_700_000_000_000_000, 3_600_000_000
HOSTILE_IDS = [
    '<a href="x">&amp;</a>]]>',
    "=1+1",
    "'; DROP TABLE event; --",
    "a|b,c",
    "Ísafjörður 地震 🌋",
    "~41~",
    "smi:org.example/event/1&2",
    "smi:local/hypocat/event/other",
]


def begin_run(connection):
    values = {"command": "run", "version": "0", "started_us": 0, "settings": {}}
    return Provenance(insert(connection, tables.run, **values))


def add_events(engine, solutions):
    """From solutions by name; gives the events' numbers."""
    with writing(engine) as connection:
        ids = [add_event(connection, 0, "imported", name) for name in solutions]
        add_solutions(connection, list(zip(ids, solutions.values())), begin_run(connection))
    return ids


def add_world(engine, count=150):
    """An event an hour all over the globe, every tenth without a magnitude. Gives their table."""
    rng = np.random.default_rng(3)
    world = pd.DataFrame(
        {
            "time_us": START_US + HOUR_US * rng.permutation(count),
            "latitude": rng.uniform(-90, 90, count),
            "longitude": rng.uniform(-180, 180, count),
            "depth_km": rng.uniform(-2, 100, count),
            "rms_s": rng.uniform(0, 1, count),
            "gap_deg": rng.uniform(20, 340, count),
            "n_picks": rng.integers(4, 40, count),
            "pick_score": rng.integers(4, 100, count),
            "grade": rng.choice(list("ABCD"), count),
        },
        index=[f"e{number}" for number in range(count)],
    )
    origins = [OriginRow("imported", **row) for row in world.to_dict("records")]
    world["magnitude"] = np.where(np.arange(count) % 10, rng.uniform(-1, 6, count), np.nan)
    world["magnitude_type"] = np.where(world["magnitude"] > 4, "Mw", "ML")
    sizes = [
        None if np.isnan(row.magnitude) else MagnitudeRow(row.magnitude_type, row.magnitude)
        for row in world.itertuples()
    ]
    add_events(
        engine, {n: Solution(o, magnitude=m) for n, o, m in zip(world.index, origins, sizes)}
    )
    return world


def contents(engine):
    """Every row of every table."""
    with engine.connect() as connection:
        return {
            name: sorted(connection.execute(sa.select(table)), key=repr)
            for name, table in tables.metadata.tables.items()
        }
