"""The archive's index: which files hold data for which slice. Only changed files are read."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from catalog.errors import HypocatError
from catalog.progress import Progress
from catalog.waveforms.files import Slicing, survey
from db.engine import writing
from db.tables import archive_file
from db.writing import insert_many

_COMMIT_EVERY = 500


@dataclass
class Holdings:
    """What the archive has for one slice."""

    paths: list[str] = field(default_factory=list)
    checksum: int = 0


@dataclass(frozen=True)
class Archive:
    root: Path
    slicing: Slicing
    ignored: tuple[Path, ...] = ()
    """Files that are known not to be waveforms, such as the catalog itself."""

    def files(self) -> Iterator[tuple[str, os.stat_result]]:
        """Every file below the root that is not hidden, following links, but not in circles."""
        if not self.root.exists():
            raise HypocatError(f"{self.root}: the waveform archive does not exist")
        if self.root.is_file():
            yield str(self.root), self.root.stat()
            return
        ignored = tuple(map(str, self.ignored))
        seen = set()
        for folder, subfolders, names in os.walk(self.root, followlinks=True):
            real = os.path.realpath(folder)
            subfolders[:] = [] if real in seen else sorted(s for s in subfolders if s[0] != ".")
            for name in [] if real in seen else sorted(names):
                path = os.path.join(folder, name)
                if name[0] != "." and not path.startswith(ignored) and os.path.isfile(path):
                    yield path, os.stat(path)
            seen.add(real)

    def holdings(
        self, engine: sa.Engine, progress: Progress, *, store: bool = True
    ) -> tuple[dict[int, Holdings], dict[str, str]]:
        """By slice number; and the problem of each file that has one."""
        with engine.connect() as connection:
            known = {row.path: tuple(row) for row in connection.execute(archive_file.select())}
        layout = "{}/{}".format(*self.slicing)
        stamps = {path: f"{s.st_size}/{s.st_mtime_ns}/{layout}" for path, s in self.files()}
        if known and not stamps:
            # An unmounted disk must not withdraw the whole catalog.
            raise HypocatError(f"{self.root}: the waveform archive is empty; is it mounted?")
        changed = [path for path, stamp in stamps.items() if known.get(path, "--")[1] != stamp]
        for first in range(0, len(changed), _COMMIT_EVERY):
            rows = []
            for done, path in enumerate(changed[first : first + _COMMIT_EVERY], first + 1):
                checksums, problem = survey(Path(path), self.slicing)
                rows.append((path, stamps[path], checksums.astype("<i8").tobytes(), problem))
                progress("Indexing files", done, len(changed))
            known.update({row[0]: row for row in rows})
            if store:
                _replace(engine, [row[0] for row in rows], rows)
        if store and (gone := list(known.keys() - stamps.keys())):
            _replace(engine, gone, [])

        by_slice: dict[int, Holdings] = defaultdict(Holdings)
        for path in stamps:
            for number, checksum in np.frombuffer(known[path][2], "<i8").reshape(-1, 2).tolist():
                by_slice[number].paths.append(path)
                by_slice[number].checksum = (by_slice[number].checksum + checksum) % 2**64
        return by_slice, {path: known[path][3] for path in stamps if known[path][3]}


def _replace(
    engine: sa.Engine, paths: list[str], rows: list[tuple[str, str, bytes, str | None]]
) -> None:
    with writing(engine) as connection:
        delete = archive_file.delete().where(archive_file.c.path == sa.bindparam("gone"))
        connection.execute(delete, [{"gone": path} for path in paths])
        insert_many(connection, archive_file, archive_file.columns.keys(), rows)
