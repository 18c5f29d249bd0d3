"""A project folder: its settings, its catalog, and the files that the settings name.

Each is loaded when first needed, so that a query pays for none of the numerical code.
"""

from __future__ import annotations

import json
import threading
import time
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from catalog.errors import HypocatError
from catalog.lock import sole_writer
from catalog.progress import Progress
from catalog.settings import Settings
from catalog.settings.file import FILE_NAME, read_settings
from catalog.settings.section import Section
from db import health, models, tables
from db.engine import SchemaError, open_engine, writing
from db.rows import Provenance
from db.writing import insert

if TYPE_CHECKING:
    from catalog.network.stations import Stations
    from catalog.stages.setup import Setup, StationTerms
    from catalog.waveforms.archive import Holdings
    from catalog.waveforms.files import Slicing
    from catalog.workers import Workers
    from locators.model import VelocityModel
    from pickers.calibration import Calibration


class Workspace:
    def __init__(self, folder: Path, *, is_writer: bool = False) -> None:
        """`is_writer` is for a process that works for the holder of the project's lock."""
        self.folder, self._is_writer = folder.resolve(), is_writer
        self._file = folder / FILE_NAME
        if not self._file.is_file():
            raise HypocatError(f"{self._file}: no such file; `hypocat init` makes a project")
        self._written = read_settings(self._file)

    def path(self, setting: str) -> Path:
        return self.folder / Path(setting).expanduser()

    @cached_property
    def engine(self) -> sa.Engine:
        return self.open_database(self._written.project.database)

    def open_database(self, name: str) -> sa.Engine:
        try:
            url = sa.make_url(name) if "://" in name else sa.URL.create("sqlite", database=name)
            name = url.render_as_string() if "://" in name else name
            if url.get_backend_name() == "sqlite":
                url = url.set(database=str(self.path(url.database or "catalog.sqlite")))
            return open_engine(url)
        except ImportError:
            raise HypocatError(f"{name}: PostgreSQL needs hypocat's `postgres` extra") from None
        except (SchemaError, sa.exc.SQLAlchemyError, ValueError) as error:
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
        from catalog.network.corrections import Correction
        from catalog.stages.setup import Setup

        name = self.settings.picking.calibration
        model, terms = self.velocity_model()
        calibration = load_calibration(self.path(name) if name else None)
        with self.engine.connect() as connection:
            corrections = tuple(Correction(*row) for row in health.accepted_corrections(connection))
        return Setup(self.settings, self.stations, model, calibration, terms, corrections)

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
        self.forget_setup()

    def forget_setup(self) -> None:
        vars(self).pop("setup", None)

    @property
    def slicing(self) -> Slicing:
        from catalog.waveforms.files import Slicing

        waveforms = self.settings.waveforms
        return Slicing(waveforms.slice_s * 10**6, waveforms.margin_s * 10**6)

    def holdings(
        self, progress: Progress, *, store: bool = False, workers: Workers | None = None
    ) -> Holdings:
        """Only a writer may `store` the archive's index."""
        from catalog.waveforms.archive import Archive, Holdings
        from catalog.workers import Workers

        project, root = self.settings.project, self.settings.waveforms.path
        if root is None:
            return Holdings()
        own = (FILE_NAME, project.database, project.stations, project.model or FILE_NAME)
        ignored = tuple(path for path in map(self.path, own) if not path.is_dir())
        if self.settings.remote.waveforms:
            self.path(root).mkdir(parents=True, exist_ok=True)
        archive = Archive(self.path(root), self.slicing, ignored)
        return archive.holdings(self.engine, workers or Workers(1), progress, store=store)

    def paths(self, holdings: Holdings, span_us: tuple[int, int]) -> list[str]:
        """The files that may have samples from a span."""
        reach_us, (length_us, margin_us) = self.setup.reader.clock_reach_us(span_us), self.slicing
        first_us, last_us = span_us[0] - reach_us + margin_us, span_us[1] + reach_us - margin_us - 1
        return holdings.paths(*sorted((first_us // length_us, last_us // length_us)))

    def begin_run(self, command: str, **sections: Section) -> Provenance:
        """Record the settings and the velocity model that the results to come are made with."""
        secrets = {"project": {"database"}, "remote": {"waveforms", "stations"}}
        settings = self.settings.model_copy(update=sections).model_dump(exclude=secrets)
        model = self.file_model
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

    def exclusive(self) -> AbstractContextManager[None]:
        """Be the project's only writer."""
        return nullcontext() if self._is_writer else sole_writer(self.folder)

    def stamp(self) -> list[object]:
        """It changes when something does that `setup` is made from."""
        project, calibration = self._written.project, self._written.picking.calibration
        names = (FILE_NAME, project.stations, project.model, calibration)
        paths = [self.path(name) for name in names if name]
        paths += sorted(paths[1].iterdir()) if paths[1].is_dir() else []
        stats = [path.stat() for path in paths if path.exists()]
        with self.engine.connect() as connection:
            stored = (models.stored_model(connection), health.accepted_corrections(connection))
        return [*stored, *((s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats)]

    def reloaded(self) -> Workspace:
        """With the files as they are now, and the same catalog. Raises if one is bad."""
        fresh = Workspace(self.folder)
        fresh.engine = self.engine
        _ = fresh.setup
        return fresh

    def refresh_stations(self, stop: threading.Event) -> None:
        """From the station service, if there is one."""
        remote, path = self._written.remote, self.path(self._written.project.stations)
        if remote.stations:
            from catalog.remote.inventory import fetch_stations

            fetch_stations(remote, path, stop)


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
