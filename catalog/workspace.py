"""A project folder: its settings, its catalog, and the files that the settings name.

Each is loaded when first needed, so that a query pays for none of the numerical code.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from catalog.errors import HypocatError
from catalog.progress import Progress
from catalog.settings import Settings
from catalog.settings.file import FILE_NAME, read_settings
from db import models, tables
from db.engine import SchemaError, open_engine, writing
from db.rows import Provenance
from db.writing import insert

if TYPE_CHECKING:
    from catalog.network.stations import Stations
    from catalog.stages.setup import Setup, StationTerms
    from catalog.waveforms.archive import Holdings
    from catalog.waveforms.files import Slicing
    from locators.model import VelocityModel
    from pickers.calibration import Calibration


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._file = folder / FILE_NAME
        if not self._file.is_file():
            raise HypocatError(f"{self._file}: no such file; `hypocat init` makes a project")
        self._written = read_settings(self._file)

    def path(self, setting: str) -> Path:
        return self.folder / Path(setting).expanduser()

    @cached_property
    def engine(self) -> sa.Engine:
        name = self._written.project.database
        try:
            url = sa.make_url(name) if "://" in name else sa.URL.create("sqlite", database=name)
            name = url.render_as_string() if "://" in name else name
            if url.get_backend_name() == "sqlite":
                url = url.set(database=str(self.path(url.database or "catalog.sqlite")))
            return open_engine(url)
        except (SchemaError, sa.exc.SQLAlchemyError, ImportError, ValueError) as error:
            cause = getattr(error, "orig", error)
            raise HypocatError(f"{name}: cannot open the catalog: {cause}") from None

    @cached_property
    def stations(self) -> Stations:
        from catalog.network.station_files import read_stations

        return read_stations(self.path(self._written.project.stations))

    @cached_property
    def settings(self) -> Settings:
        """As written, with what is left out derived from the network."""
        from catalog.network.geometry import derived_settings

        derived = derived_settings(self.stations.sites, self._written.waveforms.rate_hz)
        return read_settings(self._file, derived)

    @cached_property
    def file_model(self) -> VelocityModel:
        from catalog.network.model_files import read_model
        from locators.model import DEFAULT_MODEL

        name = self._written.project.model
        return read_model(self.path(name)) if name else DEFAULT_MODEL

    @cached_property
    def setup(self) -> Setup:
        """With the adopted velocity model and its station terms, or else the model file."""
        from catalog.stages.setup import Setup

        name = self.settings.picking.calibration
        model, terms = self.velocity_model()
        calibration = load_calibration(self.path(name) if name else None)
        return Setup(self.settings, self.stations, model, calibration, terms)

    def velocity_model(self, model_id: int | None = None) -> tuple[VelocityModel, StationTerms]:
        """A stored one, or else the one in use."""
        from locators.model import VelocityModel

        with self.engine.connect() as connection:
            stored = models.stored_model(connection, model_id)
        if stored is None and model_id is not None:
            raise HypocatError(f"there is no velocity model {model_id}; see `hypocat models`")
        return (VelocityModel(*stored.nodes), stored.terms) if stored else (self.file_model, {})

    def adopt_model(self, model_id: int | None) -> None:
        """Use a stored velocity model from now on, or with None the model file again."""
        self.velocity_model(model_id)
        with writing(self.engine) as connection:
            models.adopt(connection, model_id)
        vars(self).pop("setup", None)

    @property
    def slicing(self) -> Slicing:
        from catalog.waveforms.files import Slicing

        waveforms = self.settings.waveforms
        return Slicing(waveforms.slice_s * 10**6, waveforms.margin_s * 10**6)

    def holdings(
        self, progress: Progress, *, store: bool = False
    ) -> tuple[dict[int, Holdings], dict[str, str]]:
        """The archive's files by slice number, and their problems. Only a writer may `store`."""
        from catalog.waveforms.archive import Archive

        project, root = self.settings.project, self.settings.waveforms.path
        if root is None:
            return {}, {}
        own = (FILE_NAME, project.database, project.stations, project.model or FILE_NAME)
        ignored = tuple(path for path in map(self.path, own) if not path.is_dir())
        archive = Archive(self.path(root), self.slicing, ignored)
        return archive.holdings(self.engine, progress, store=store)

    def begin_run(self, command: str) -> Provenance:
        """Record the settings and the velocity model that the results to come are made with."""
        settings, model = (
            self.settings.model_dump(exclude={"project": {"database"}}),
            self.file_model,
        )
        with writing(self.engine) as connection:
            run_id = insert(
                connection,
                tables.run,
                command=command,
                version=version("hypocat"),
                started_us=time.time_ns() // 1000,
                settings=settings,
            )
            nodes = (model.depth_km, model.vp, model.vs)
            return Provenance(run_id, models.current_model_id(connection, nodes, run_id))

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Be the project's only writer. The system frees the lock however the process ends."""
        with open(self.folder / ".hypocat.lock", "w") as lock:
            try:
                if sys.platform == "win32":
                    import msvcrt

                    msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
                else:
                    import fcntl

                    fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                raise HypocatError(f"{self.folder}: another hypocat is writing to it") from None
            yield


def load_calibration(path: Path | None) -> Calibration:
    """The default calibration, with what a file from `calibrate` changes in it."""
    from catalog.formats.text import read_text
    from pickers.calibration import default_calibration

    if path is None:
        return default_calibration()
    try:
        return default_calibration().updated(json.loads(read_text(path)))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise HypocatError(f"{path}: not a calibration file ({error})") from None
