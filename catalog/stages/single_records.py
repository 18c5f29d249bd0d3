"""`pick`: the pickers on waveform files, with no project and no location."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from catalog.errors import HypocatError
from catalog.stages.repicking import pick_row
from catalog.waveforms.assemble import Assembler, Recording
from catalog.waveforms.files import UnreadableError, read_whole
from catalog.waveforms.segments import Segment
from db.rows import PickRow
from pickers.calibration import Calibration
from pickers.search import pick_record

_LONGEST_SINGLE_EVENT_S = 300.0
_ALL_EVENTS_PROBABILITY, _MAIN_EVENT_PROBABILITY = 0.4, 0.05


def file_recordings(
    paths: Sequence[Path], rate_hz: float, unreadable: dict[str, str]
) -> Iterator[tuple[str, Recording, int]]:
    """The stem of each recording's file, the recording, and the time at which its clock is zero.

    Files that hold one component each, as SAC does, are joined; the vertical's gives the name.
    """
    single: dict[tuple[str, int], list[tuple[Path, list[Segment]]]] = defaultdict(list)
    for path in _files(paths):
        try:
            segments = read_whole(path)
        except UnreadableError as error:
            unreadable[str(path)] = str(error)
            continue
        if not segments:
            unreadable[str(path)] = "holds no seismic channel of 10 Hz or more"
        elif len({segment.seed_id for segment in segments}) > 1:
            yield from _recordings(path, segments, rate_hz)
        else:
            first = min(segments, key=lambda segment: segment.start_us)
            sensor = first.seed_id[:-1]
            near = (k for k in single if k[0] == sensor and abs(k[1] - first.start_us) < 10**7)
            free = (k for k in near if all(s[0].seed_id != first.seed_id for _, s in single[k]))
            single[next(free, (sensor, first.start_us))].append((path, segments))
    for group in single.values():
        path = max(group, key=lambda member: member[1][0].seed_id)[0]
        yield from _recordings(path, [s for _, segments in group for s in segments], rate_hz)


def pick_recording(
    recording: Recording,
    zero_us: int,
    calibration: Calibration,
    all_events: bool | None,
    min_probability: float | None,
) -> list[PickRow]:
    """Unless told, a record of over five minutes is searched for every event, others for one."""
    record = recording.record
    if all_events is None:
        all_events = record.end_s - record.start_s > _LONGEST_SINGLE_EVENT_S
    lowest = min_probability or (_ALL_EVENTS_PROBABILITY if all_events else _MAIN_EVENT_PROBABILITY)
    onsets = pick_record(record, calibration, min_probability=lowest, all_events=all_events)
    return [pick_row(recording, onset, zero_us) for onset in onsets]


def _files(paths: Sequence[Path]) -> list[Path]:
    """All are listed first, so that a mistyped name is reported before any work."""
    files = []
    for path in paths:
        if not path.exists():
            raise HypocatError(f"{path}: no such file")
        inside = sorted(p for p in path.rglob("[!.]*") if p.is_file()) if path.is_dir() else [path]
        if not inside:
            raise HypocatError(f"{path}: the folder holds no files")
        files += inside
    return files


def _recordings(
    path: Path, segments: list[Segment], rate_hz: float
) -> Iterator[tuple[str, Recording, int]]:
    zero_us = min(segment.start_us for segment in segments)
    for recording in Assembler(None, zero_us, rate_hz).recordings(segments, set()):
        yield path.stem, recording, zero_us
