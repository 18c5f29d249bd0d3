"""`init`: a project folder with settings derived from the network."""

from itertools import islice
from pathlib import Path

import numpy as np

from catalog.errors import HypocatError
from catalog.network.geometry import derived_settings
from catalog.network.model_files import read_model
from catalog.network.station_files import read_stations
from catalog.network.stations import Stations
from catalog.settings.file import FILE_NAME, settings_text
from catalog.stages.ingest import no_station_matches
from catalog.waveforms.archive import Archive
from catalog.waveforms.files import Slicing, UnreadableError, read_whole
from catalog.workspace import Workspace

_SAMPLED_FILES, _LISTED_FILES = 12, 20_000


def create_project(
    folder: Path,
    stations: Path,
    model: Path | None,
    waveforms: str | None,
    units: str,
    database: str | None,
) -> None:
    """Checks every input first, and leaves nothing behind if one is bad."""
    file = folder / FILE_NAME
    if file.exists():
        raise HypocatError(f"{file}: exists already; edit it, or choose another folder")
    if waveforms and "://" in waveforms:
        raise HypocatError(f"{waveforms}: waveforms must be on disk; download them to a folder")
    network = read_stations(stations)
    if model:
        read_model(model)
    rate_hz = _typical_rate_hz(Path(waveforms), network, stations) if waveforms else 100.0
    derived = derived_settings(network.sites, rate_hz)

    def relative(path: Path) -> str:
        inside = path.resolve().is_relative_to(folder.resolve())
        return str(path.resolve().relative_to(folder.resolve()) if inside else path.resolve())

    project = {"stations": relative(stations), "model": model and relative(model)}
    project["database"] = database or "catalog.sqlite"
    archive = {"path": waveforms and relative(Path(waveforms)), "units": units}
    # What decides a slice's result is fixed now, so that it does not drift as stations are added.
    values = {name: derived[name] for name in ("trigger", "search", "location")}
    values |= {"project": project, "waveforms": archive | derived["waveforms"]}
    folder.mkdir(parents=True, exist_ok=True)
    file.write_text(settings_text(values), encoding="utf-8")
    try:
        Workspace(folder).engine.dispose()
    except HypocatError:
        file.unlink()
        raise


def _typical_rate_hz(root: Path, network: Stations, station_file: Path) -> float:
    """From a sample of the archive. If the sample is all of it, some station must be in it."""
    paths = [path for path, _ in islice(Archive(root, Slicing(1, 0)).files(), _LISTED_FILES)]
    sample = paths[:: len(paths) // (_SAMPLED_FILES + 1) + 1]
    rates = {}
    for path in sample:
        try:
            rates |= {segment.seed_id: segment.rate_hz for segment in read_whole(Path(path))}
        except UnreadableError:
            continue
    known = [rate for seed_id, rate in rates.items() if network.of_channel(seed_id)]
    if rates and not known and len(sample) == len(paths):
        codes = sorted({seed_id.rsplit(".", 2)[0] for seed_id in rates})
        raise HypocatError(no_station_matches(str(station_file), codes))
    return float(np.median(known)) if known else 100.0
