"""The stages that run on schedules of their own, each time in a new process of low priority."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

import sqlalchemy as sa

from catalog.errors import TooFewError
from catalog.progress import silent
from catalog.stages.workers import Pool, Workers
from catalog.workspace import Workspace
from db.filters import EventFilter
from db.tables import mechanism, origin, run

_ALL, _ONE_CORE = EventFilter(), Workers(1)
_NOTICEABLE_KM = 0.02


def _relocate(workspace: Workspace) -> str:
    from catalog.stages.correlating import correlate
    from catalog.stages.relocating import relocate

    if not _has_news(workspace, origin, "relocate"):
        return "no new origins"
    if workspace.settings.waveforms.path:
        correlate(workspace, _ALL, False, _ONE_CORE, silent)
    # A year of daily runs would otherwise give every event 365 origins.
    report = relocate(workspace, _ALL, 0, silent, unless_within_km=_NOTICEABLE_KM)
    return f"{report.relocated} events in {report.clusters} clusters"


def _mechanisms(workspace: Workspace) -> str:
    from catalog.stages.first_motions import solve_first_motions

    return f"{len(solve_first_motions(workspace, _ALL, False, silent).solved)} new mechanisms"


def _moment_tensor(workspace: Workspace) -> str:
    from catalog.stages.moment_tensors import invert_events

    return f"{len(invert_events(workspace, _ALL, {}, False, _ONE_CORE, silent).solved)} new tensors"


def _stress(workspace: Workspace) -> str:
    from catalog.stages.stress import catalog_stress

    if not _has_news(workspace, mechanism, "stress"):
        return "no new mechanisms"
    return f"{len(catalog_stress(workspace, _ALL, {}))} regions"


def _health(workspace: Workspace) -> str:
    from catalog.health import check_health

    return f"{check_health(workspace, None, None, _ONE_CORE, silent).proposals} proposals"


STAGES: dict[str, Callable[[Workspace], str]] = {
    "relocate": _relocate,
    "mechanisms": _mechanisms,
    "moment-tensor": _moment_tensor,
    "stress": _stress,
    "health": _health,
}


def last_run_us(workspace: Workspace, command: str) -> int | None:
    """When a stage last ran, or else the project's first run, so that restarts delay nothing."""
    own = sa.select(sa.func.max(run.c.started_us)).where(run.c.command == command)
    with workspace.engine.connect() as connection:
        return connection.scalar(own) or connection.scalar(sa.select(sa.func.min(run.c.started_us)))


def run_stage(folder: Path, name: str, stop: threading.Event) -> str:
    """Returns a line for the log. The caller must be the project's writer."""
    pool: Pool[str, str] = Pool(_in_worker, folder, 1, "spawn")
    try:
        return "".join(pool.map([name], stop=stop)) or "stopped"
    finally:
        pool.close()


def _in_worker(folder: Path, name: str) -> str:
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        return STAGES[name](Workspace(folder, is_writer=True))
    except TooFewError as error:
        return f"nothing to do: {error}"


def _has_news(workspace: Workspace, table: sa.Table, command: str) -> bool:
    """Whether the table's newest row is from another stage than this, and newer than its run."""
    newest = sa.select(run.c.id, run.c.command).join_from(table, run).order_by(table.c.id.desc())
    own = sa.select(sa.func.max(run.c.id)).where(run.c.command == command)
    with workspace.engine.connect() as connection:
        row, last = connection.execute(newest.limit(1)).first(), connection.scalar(own) or 0
    # The daemon's own run began long ago, and still adds rows.
    return row is not None and (row.id > last or row.command == "serve")
