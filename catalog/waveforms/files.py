"""Reading a span of one waveform file, and noting which slices the file has data for."""

import io
import warnings
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.waveforms.miniseed import RecordIndex, index_records
from catalog.waveforms.segments import Problem, Segment, from_stream

_LONGEST_RECORD_US = 40 * 86400 * 10**6


class UnreadableError(Exception):
    """A file holds no waveforms that can be read."""


class Slicing(NamedTuple):
    """Slice n covers n * length to (n + 1) * length, and is read with a margin on both sides."""

    length_us: int
    margin_us: int

    def checksums(self, start_us: Any, end_us: Any, values: Any) -> NDArray[np.int64]:
        """[slice number, sum of the values of the spans that it reads], where it reads any."""
        first = (start_us - self.margin_us) // self.length_us
        counts = (end_us + self.margin_us - 1) // self.length_us - first + 1
        steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        numbers, position = np.unique(np.repeat(first, counts) + steps, return_inverse=True)
        sums = np.zeros(numbers.size, np.int64)
        np.add.at(sums, position, np.repeat(values, counts))
        return np.column_stack([numbers, sums])


def survey(path: Path, slicing: Slicing) -> tuple[NDArray[np.int64], str | None]:
    """A checksum of the file's data for each slice, and what is wrong with the file, if anything.

    Checksums add up over records, so a day file that grows changes only its newest slices.
    """
    try:
        # Not mapped: if the file were cut short just now, that would kill the daemon itself.
        content = _content(path, mapped_from=2**28)
        if index := index_records(content):
            spans = (index.start_us, index.end_us, index.checksums(content))
            damage = f"truncated or damaged: {index.skipped_bytes} bytes are not whole records"
            problem = damage if index.skipped_bytes else None
        else:
            rows = [(s.start_us, s.end_us, _checksum(s)) for s in read_whole(path)]
            spans, problem = tuple(np.array(rows, np.int64).reshape(-1, 3).T), None
    except UnreadableError as error:
        return np.empty((0, 2), np.int64), str(error)
    plausible = spans[1] - spans[0] < _LONGEST_RECORD_US
    return slicing.checksums(*(column[plausible] for column in spans)), problem


def read_span(path: Path, start_us: int, end_us: int, problems: set[Problem]) -> list[Segment]:
    """The file's samples within a span. Bad content is a problem; a failing disk raises OSError."""
    try:
        content = _content(path)
        index = _cached_index(path, content.size, path.stat().st_mtime_ns)
        if index is None:
            segments = read_whole(path)
        else:
            chunks = index.select(content, start_us, end_us)
            segments = [s for chunk in chunks for s in _decode(chunk, path, problems)]
    except UnreadableError as error:
        problems.add(Problem(str(path), str(error)))
        return []
    cut = (segment.between(start_us, end_us) for segment in segments)
    return [segment for segment in cut if segment.samples.size]


def read_whole(path: Path) -> list[Segment]:
    """Any format that ObsPy reads, except its pickles, which can run code."""
    from obspy.core.util.base import ENTRY_POINTS, buffered_load_entry_point
    from obspy.core.util.decorator import uncompress_file

    @uncompress_file
    def read(name: str) -> Any:
        for kind, entry in ENTRY_POINTS["waveform"].items():
            group = (entry.dist.name, f"obspy.plugin.waveform.{kind}")
            if kind != "PICKLE" and buffered_load_entry_point(*group, "isFormat")(name):
                return buffered_load_entry_point(*group, "readFormat")(name)
        raise UnreadableError("not a waveform file")

    try:
        if _content(path).size == 0:
            raise UnreadableError("empty file")
    except OSError as error:
        raise UnreadableError(error.strerror or str(error)) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(from_stream(read(str(path))))
    except UnreadableError:
        raise
    except Exception as error:  # ObsPy's readers raise anything
        raise UnreadableError(f"unreadable: {' '.join(str(error).split())[:200]}") from None


def _checksum(segment: Segment) -> int:
    label = f"{segment.seed_id} {segment.start_us} {segment.rate_hz}"
    return zlib.crc32(segment.samples.tobytes(), zlib.crc32(label.encode()))


def _content(path: Path, mapped_from: int = 2**16) -> NDArray[np.uint8]:
    if path.stat().st_size < mapped_from:
        return np.frombuffer(path.read_bytes(), np.uint8)
    return np.asarray(np.memmap(path, np.uint8, mode="r"))


@lru_cache(maxsize=512)
def _cached_index(path: Path, _size: int, _modified_ns: int) -> RecordIndex | None:
    """Consecutive slices read the same day files."""
    return index_records(_content(path))


def _decode(records: bytes, path: Path, problems: set[Problem]) -> list[Segment]:
    """If some record is corrupt, halving finds it, and only that one is lost."""
    from obspy.io.mseed.core import _read_mseed

    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            stream = _read_mseed(io.BytesIO(records))
        if not any("integrity check" in str(complaint.message) for complaint in complaints):
            return list(from_stream(stream))
    except Exception:  # libmseed's errors have no common class
        stream = []
    index = index_records(np.frombuffer(records, np.uint8))
    if index is None or index.offset.size < 2:
        problems.add(Problem(str(path), "corrupt records skipped"))
        return []
    middle = index.offset[index.offset.size // 2]
    return _decode(records[:middle], path, problems) + _decode(records[middle:], path, problems)
