"""Which slices are due: those whose data, stations or settings differ from what the ledger saw."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from catalog.progress import Progress
from catalog.stages.slice import SliceTask
from catalog.waveforms.archive import Holdings
from catalog.workspace import Workspace
from db import tables
from db.ledger import finished_slices
from db.rows import PickRow


@dataclass(frozen=True)
class Plan:
    n_slices: int
    due: list[SliceTask]
    """Without their imported picks, which `with_picks` fetches when each is about to run."""
    file_problems: dict[str, str]


def plan(
    workspace: Workspace,
    start_us: int | None,
    end_us: int | None,
    progress: Progress,
    *,
    redo: bool = False,
    store_index: bool = True,
) -> Plan:
    """For the slices that overlap a span; None leaves an end open."""
    length_us, margin_us = workspace.slicing
    holdings, problems = workspace.holdings(progress, store=store_index)
    with workspace.engine.connect() as connection:
        finished = finished_slices(connection)
        picks = _pick_counts(connection, length_us, margin_us)
    settings = workspace.setup.fingerprint(workspace.file_model)
    epochs = workspace.stations.epochs
    spans = np.array([epoch.span_us for epoch in epochs])
    marks = np.array([zlib.crc32(repr(_without_span(epoch)).encode()) for epoch in epochs])
    # A slice whose data have gone is processed once more, to withdraw its events.
    numbers = {*holdings, *picks, *(start // length_us for start in finished)}
    n_slices, due = 0, []
    for number in sorted(numbers):
        first_us, last_us = number * length_us, (number + 1) * length_us
        if (start_us is not None and last_us <= start_us) or (
            end_us is not None and first_us >= end_us
        ):
            continue
        within = np.clip(spans, first_us - margin_us, last_us + margin_us)
        open_epochs = within[:, 1] > within[:, 0]
        stations = np.sort(marks[open_epochs] ^ within[open_epochs].sum(axis=1)).tobytes()
        held = holdings.get(number, Holdings())
        seen = f"{settings} {held.checksum} {picks.get(number)}".encode() + stations
        fingerprint = hashlib.sha256(seen).hexdigest()[:24]
        n_slices += 1
        if redo or finished.get(first_us) != fingerprint:
            due.append(SliceTask(first_us, last_us, fingerprint, held.paths))
    return Plan(n_slices, due, problems)


def with_picks(workspace: Workspace, tasks: list[SliceTask]) -> Iterator[SliceTask]:
    pick, margin_us = tables.pick, workspace.slicing.margin_us
    query = sa.select(*pick.c[PickRow._fields]).where(pick.c.event_id.is_(None))
    for task in tasks:
        span = pick.c.time_us.between(task.start_us - margin_us, task.end_us + margin_us)
        with workspace.engine.connect() as connection:
            rows = connection.execute(query.where(span).order_by(pick.c.time_us, pick.c.id))
            picks = [PickRow._make(row) for row in rows]
        yield SliceTask(task.start_us, task.end_us, task.fingerprint, task.paths, picks)


def _without_span(epoch: object) -> dict[str, object]:
    """Closing an epoch must not make the years before its end due."""
    return {name: value for name, value in vars(epoch).items() if name != "span_us"}


def _pick_counts(connection: sa.Connection, length_us: int, margin_us: int) -> dict[int, int]:
    """How many imported picks without an event each slice reads. Picks are only ever added."""
    pick, counts = tables.pick, defaultdict[int, int](int)
    # Shifted to be positive, where SQL's division rounds down.
    shift = 10**16 // length_us
    first, last = (
        ((pick.c.time_us + (shift * length_us + side)) // length_us).label(name)
        for name, side in (("first_slice", -margin_us), ("last_slice", margin_us))
    )
    query = sa.select(first, last, sa.func.count()).where(pick.c.event_id.is_(None))
    for low, high, count in connection.execute(query.group_by("first_slice", "last_slice")):
        for number in range(low - shift, high - shift + 1):
            counts[number] += count
    return counts
