"""A span of the archive as recordings, with the damage kept to the file or station that has it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from catalog.network.stations import Stations
from catalog.settings.chain import WaveformSettings
from catalog.waveforms.assemble import Assembler, Recording
from catalog.waveforms.files import read_span
from catalog.waveforms.segments import Problem, Segment


def read_recordings(
    paths: Sequence[str],
    span_us: tuple[int, int],
    zero_us: int,
    stations: Stations,
    settings: WaveformSettings,
    problems: set[Problem],
) -> list[Recording]:
    """Their clocks read zero at `zero_us`."""
    by_station: dict[str, list[Segment]] = defaultdict(list)
    for path in paths:
        for segment in read_span(Path(path), *span_us, problems):
            if not any(fnmatchcase(segment.seed_id, pattern) for pattern in settings.exclude):
                by_station[segment.seed_id.rsplit(".", 2)[0]].append(segment)
    assembler = Assembler(stations, zero_us, settings.rate_hz, settings.units)
    recordings = []
    for code in sorted(by_station):
        try:
            recordings += assembler.recordings(by_station.pop(code), problems)
        except (ArithmeticError, ValueError, IndexError) as error:
            problems.add(Problem(code, f"records could not be assembled: {error}"))
    return recordings


def coverage_s(recordings: Sequence[Recording], start_s: float, end_s: float) -> dict[str, float]:
    """Seconds with data, by station, between two times on the recordings' clock."""
    seconds: Counter[str] = Counter()
    for recording in recordings:
        record = recording.record
        first, last = (
            max(round((t - record.start_s) / record.block_s), 0) for t in (start_s, end_s)
        )
        seconds[recording.site.code] += round((record.live[first:last] > 0).sum() * record.block_s)
    return {code: float(count) for code, count in seconds.items() if count}
