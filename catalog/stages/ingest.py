"""`run`: process every slice that is due, and commit each as it finishes."""

from dataclasses import dataclass, field

from catalog.errors import HypocatError
from catalog.progress import Progress
from catalog.stages.planning import plan, with_picks
from catalog.stages.setup import Setup
from catalog.stages.slice import SliceTask, process_slice
from catalog.stages.workers import available_cores, map_tasks
from catalog.times import iso
from catalog.workspace import Workspace
from db.engine import writing
from db.ledger import SliceResult, commit_slice


@dataclass
class RunReport:
    """What one `run` did."""

    slices: int = 0
    new_events: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    """The reason for each failed slice, by its start. The next run tries them again."""
    problems: set[tuple[str, str]] = field(default_factory=set)
    """The files and channels that cost data, and why."""


def ingest(
    workspace: Workspace,
    span_us: tuple[int | None, int | None],
    workers: int | None,
    redo: bool,
    progress: Progress,
) -> RunReport:
    with workspace.exclusive():
        todo = plan(workspace, *span_us, progress, redo=redo)
        if todo.n_slices == 0 and span_us == (None, None):
            raise HypocatError(_nothing_to_process(workspace, todo.file_problems))
        report = RunReport()
        if not todo.due:
            return report
        report.problems.update(todo.file_problems.items())
        provenance = workspace.begin_run("run")
        workers = min(workers or available_cores(), len(todo.due))
        progress("Processing slices", 0, len(todo.due))
        heard = False
        for result in map_tasks(
            _guarded, workspace.setup, with_picks(workspace, todo.due), workers
        ):
            with writing(workspace.engine) as connection:
                report.new_events += commit_slice(connection, result, provenance)
            report.slices += 1
            report.problems.update(result.problems)
            if result.failure:
                report.failures[iso(result.start_us)] = result.failure
            heard |= bool(result.coverage_s or result.solutions)
            progress("Processing slices", report.slices, len(todo.due))
    strangers = sorted({subject for subject, reason in report.problems if "station" in reason})
    if strangers and not heard and report.slices == todo.n_slices:
        raise HypocatError(no_station_matches(workspace.settings.project.stations, strangers))
    return report


def no_station_matches(stations: str, codes: list[str]) -> str:
    shown = ", ".join(codes[:8]) + (", ..." if len(codes) > 8 else "")
    return f"{stations}: no station matches any waveform in code and time; the data have {shown}"


def _guarded(setup: Setup, task: SliceTask) -> SliceResult:
    try:
        return process_slice(setup, task)
    except Exception as error:  # one slice must not cost the others
        failure = f"{type(error).__name__}: {error}"
        return SliceResult(task.start_us, task.end_us, task.fingerprint, failure=failure)


def _nothing_to_process(workspace: Workspace, problems: dict[str, str]) -> str:
    if workspace.settings.waveforms.path is None:
        return "nothing to process: set waveforms.path in hypocat.toml, or import picks"
    examples = "".join(f"; {path}: {why}" for path, why in list(problems.items())[:3])
    return f"{workspace.settings.waveforms.path}: holds no readable waveforms{examples}"
