"""`export`: the catalog in other programs' formats."""

from pathlib import Path

from catalog.errors import HypocatError
from catalog.formats.output import replacing
from catalog.formats.quakeml import quakeml_chunks
from catalog.workspace import Workspace
from db.filters import EventFilter


def export(workspace: Workspace, name: str, path: Path, chosen: EventFilter) -> None:
    if name.lower() != "quakeml":
        raise HypocatError(f"unknown format {name!r}; there is quakeml")
    with workspace.engine.connect() as connection, replacing(path) as file:
        file.writelines(quakeml_chunks(connection, chosen))
