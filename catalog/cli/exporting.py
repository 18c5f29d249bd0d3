"""The catalog in other programs' formats."""

from pathlib import Path
from typing import Annotated, Any

import typer

from catalog.cli.options import with_filters
from catalog.cli.terminal import warn
from catalog.project import Project

commands = typer.Typer()


@commands.command()
@with_filters
def export(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="FORMAT", help="quakeml")],
    out: Path,
    *,
    filters: dict[str, Any],
) -> None:
    """Write the catalog in another program's format."""
    Project(context.obj).export(name, out, **filters)
    warn(f"Wrote {out}.")
