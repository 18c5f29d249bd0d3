"""`run`: process every slice that is due, and commit each as it finishes."""

import threading
from dataclasses import dataclass, field

from catalog.errors import HypocatError
from catalog.progress import Progress
from catalog.remote import source_of
from catalog.remote.http import RemoteError
from catalog.stages.planning import Plan, plan
from catalog.stages.setup import Setup
from catalog.stages.slice import SliceTask, process_slice
from catalog.times import iso
from catalog.workers import Workers
from catalog.workspace import Workspace
from db.engine import writing
from db.ledger import RECALLED, SliceResult, commit_slice, finished_slices
from db.rows import Provenance


@dataclass
class RunReport:
    """What one `run` did."""

    slices: int = 0
    new_events: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    """The reason for each failed slice, by its start. The next run tries them again."""
    problems: set[tuple[str, str]] = field(default_factory=set)
    """The files and channels that cost data, and why."""
    unfetched: list[str] = field(default_factory=list)
    """What a server did not give, and why. The next run asks again."""


def ingest(
    workspace: Workspace,
    span_us: tuple[int | None, int | None],
    workers: Workers,
    redo: bool,
    progress: Progress,
) -> RunReport:
    with workspace.exclusive():
        report = RunReport(unfetched=_fetch(workspace, span_us, progress))
        todo = plan(workspace, *span_us, progress, redo=redo, workers=workers)
        if todo.n_slices == 0 and span_us == (None, None) and not report.unfetched:
            raise HypocatError(_nothing_to_process(workspace, todo.holdings.problems))
        if not todo.due:
            return report
        report.problems.update(todo.holdings.problems.items())
        provenance = workspace.begin_run("run")
        heard = _work_off(todo, workers, provenance, report, progress)
        with workspace.engine.connect() as connection:
            recalled = RECALLED in finished_slices(connection).values()
        if recalled:
            again = plan(workspace, *span_us, progress)
            _work_off(again, workers, provenance, report, progress)
    strangers = sorted({subject for subject, reason in report.problems if "station" in reason})
    if strangers and not heard and report.slices == todo.n_slices:
        raise HypocatError(no_station_matches(workspace.settings.project.stations, strangers))
    return report


def _work_off(
    todo: Plan, workers: Workers, provenance: Provenance, report: RunReport, progress: Progress
) -> bool:
    """Returns whether any slice had usable data."""
    count, heard, setup = len(todo.due), False, todo.workspace.setup
    progress("Processing slices", 0, count)
    _ = setup.grid  # made once, before the workers part
    for done, result in enumerate(
        workers.map(try_slice, setup, todo.tasks(todo.due), count, failed), 1
    ):
        with writing(todo.workspace.engine) as connection:
            report.new_events += commit_slice(connection, result, provenance)
        report.slices += 1
        report.problems.update(result.problems)
        if result.failure:
            report.failures[iso(result.start_us)] = result.failure
        heard |= bool(result.coverage_s or result.solutions)
        progress("Processing slices", done, count)
    return heard


def try_slice(setup: Setup, task: SliceTask) -> SliceResult:
    try:
        return process_slice(setup, task)
    except Exception as error:  # one slice must not cost the others
        return failed(task, f"{type(error).__name__}: {error}")


def failed(task: SliceTask, reason: str) -> SliceResult:
    return SliceResult(task.start_us, task.end_us, task.fingerprint, failure=reason)


def no_station_matches(stations: str, codes: list[str]) -> str:
    shown = ", ".join(codes[:8]) + (", ..." if len(codes) > 8 else "")
    return f"{stations}: no station matches any waveform in code and time; the data have {shown}"


def _fetch(
    workspace: Workspace, span_us: tuple[int | None, int | None], progress: Progress
) -> list[str]:
    """What a server fails to give does not stop the work on what is here."""
    never, failures = threading.Event(), []
    try:
        workspace.refresh_stations(never)
    except RemoteError as error:
        failures.append(str(error))
    if source := source_of(workspace, never):
        start_us, end_us = span_us
        length_us = workspace.slicing.length_us
        whole = (
            start_us and start_us - start_us % length_us,
            end_us and end_us + -end_us % length_us,
        )
        failures += source.fetch(*whole, progress)
    return failures


def _nothing_to_process(workspace: Workspace, problems: dict[str, str]) -> str:
    if workspace.settings.waveforms.path is None:
        return "nothing to process: set waveforms.path in hypocat.toml, or import picks"
    if url := workspace.settings.remote.waveforms:
        return f"{url}: gave no data; give --start and --end, or set remote.start in hypocat.toml"
    examples = "".join(f"; {path}: {why}" for path, why in list(problems.items())[:3])
    return f"{workspace.settings.waveforms.path}: holds no readable waveforms{examples}"
