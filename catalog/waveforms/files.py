"""Reading a span of one waveform file, and noting which slices the file has data for."""

import io
import threading
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.waveforms.miniseed import (
    CORRUPT,
    UNUSUAL,
    RecordIndex,
    decode,
    index_records,
    run_starts,
)
from catalog.waveforms.segments import Problem, Segment, from_stream, is_seismic

_LONGEST_RECORD_US = 40 * 86400 * 10**6
_INDEXED_RECORDS = 4_000_000
"""At 32 bytes each."""
_LIBMSEED = threading.Lock()
"""It keeps its error handlers in global variables."""

Promise = tuple[str, Callable[[], list[Segment]]]
"""A channel's id, and how to get its samples, which may reach a little beyond the span."""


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
        content = _content(path)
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


def read_span(path: Path, start_us: int, end_us: int, problems: set[Problem]) -> list[Promise]:
    """The file's channels that have samples in a span. Bad content is a problem, not an error.

    A failing disk raises OSError, so that the slice fails and is tried again.
    """
    stat = path.stat()
    if index := _INDEXES.get(path, (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)):
        within = np.flatnonzero((index.end_us > start_us) & (index.start_us < end_us))
        own = {c: within[index.channel[within] == c] for c in np.unique(index.channel[within])}
        return [(index.seed_ids[c], partial(_load, path, index, own[c], problems)) for c in own]
    try:
        cuts = [segment.between(start_us, end_us) for segment in read_whole(path)]
    except UnreadableError as error:
        problems.add(Problem(str(path), str(error)))
        return []
    # Copies, so that a day's samples are not held for the sake of an hour's.
    return [(cut.seed_id, [replace(cut, samples=cut.samples.copy())].copy) for cut in cuts]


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
        with open(path, "rb") as file:
            if not file.read(1):
                raise UnreadableError("empty file")
    except OSError as error:
        raise UnreadableError(error.strerror or str(error)) from None
    try:
        with _LIBMSEED, warnings.catch_warnings(action="ignore"):
            return list(from_stream(read(str(path))))
    except UnreadableError:
        raise
    except Exception as error:  # ObsPy's readers raise anything
        raise UnreadableError(f"unreadable: {' '.join(str(error).split())[:200]}") from None


def _checksum(segment: Segment) -> int:
    label = f"{segment.seed_id} {segment.start_us} {segment.rate_hz}"
    return zlib.crc32(segment.samples.tobytes(), zlib.crc32(label.encode()))


def _content(path: Path) -> NDArray[np.uint8]:
    """Mapped only if huge: were a mapped file cut short just now, that would kill the process."""
    if path.stat().st_size < 2**28:
        return np.frombuffer(path.read_bytes(), np.uint8)
    return np.asarray(np.memmap(path, np.uint8, mode="r"))


class _Indexes:
    """Those of the files read last, since consecutive slices read the same day files."""

    def __init__(self) -> None:
        self._held: dict[Path, tuple[object, RecordIndex | None, int]] = {}
        self._records, self._lock = 0, threading.Lock()

    def get(self, path: Path, stamp: object) -> RecordIndex | None:
        with self._lock:
            known_stamp, index, size = self._held.pop(path, (None, None, 0))
            self._records -= size
            if known_stamp != stamp:
                index = index_records(_content(path))
                size = 200 + (index.offset.size if index else 0)
            self._held[path] = (stamp, index, size)
            self._records += size
            while self._records > _INDEXED_RECORDS:
                self._records -= self._held.pop(next(iter(self._held)))[2]
            return index


_INDEXES = _Indexes()


def _load(
    path: Path, index: RecordIndex, records: NDArray[Any], problems: set[Problem]
) -> list[Segment]:
    """Some records of one channel."""
    seed_id, lengths = index.seed_ids[index.channel[records[0]]], index.length[records]
    starts, ends = index.offset[records], index.offset[records] + lengths
    breaks = np.flatnonzero(starts[1:] != ends[:-1])
    with open(path, "rb", buffering=0) as file:
        parts = []
        for start, end in zip(starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]):
            file.seek(start)
            parts.append(file.read(end - start))
    content, offsets = b"".join(parts), np.cumsum(lengths, dtype=np.int64) - lengths
    samples, table, rates = decode(np.frombuffer(content, np.uint8), offsets)
    if np.any(table[:, 3] == UNUSUAL):
        alike = (offsets[lengths == length] for length in np.unique(lengths))
        chunks = (
            b"".join(content[at : at + n] for at in own)
            for own, n in zip(alike, np.unique(lengths))
        )
        decoded = (s for chunk in chunks for s in _decode_with_obspy(chunk, path, problems))
        return [replace(segment, seed_id=seed_id) for segment in decoded]
    if np.any(table[:, 3] == CORRUPT):
        problems.add(Problem(str(path), "corrupt records skipped"))
    heads = np.flatnonzero(run_starts(table, rates))
    runs = zip(table[heads].tolist(), rates[heads].tolist(), np.split(samples, table[heads[1:], 1]))
    return [
        Segment(seed_id, start_us, rate_hz, run)
        for (start_us, _, _, fault), rate_hz, run in runs
        if not fault and is_seismic(seed_id.rsplit(".", 1)[1], rate_hz)
    ]


def _decode_with_obspy(records: bytes, path: Path, problems: set[Problem]) -> list[Segment]:
    """If some record is corrupt, halving finds it, and only that one is lost."""
    from obspy.io.mseed.core import _read_mseed

    try:
        with _LIBMSEED, warnings.catch_warnings(record=True) as complaints:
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
    return _decode_with_obspy(records[:middle], path, problems) + _decode_with_obspy(
        records[middle:], path, problems
    )
