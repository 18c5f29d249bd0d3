"""hypoDD (Waldhauser 2001), with the control file that both versions 1 and 2 read."""

from collections.abc import Iterator

from catalog.export.columns import commented, commented_files, free_format, minute_and_seconds
from catalog.export.differences import (
    OFF,
    ORIGIN_DECIMALS,
    Shared,
    event_fields,
    min_links,
    pick_lines,
    station_reach_km,
    write_shared,
)
from catalog.export.job import Job
from catalog.export.names import Names
from catalog.export.output import Output
from catalog.export.starting_model import in_layers, mean_vp_vs

_MAXSTA = 400
_MOST_LAYERS = 25
"""More would not fit the 200 columns that hypoDD reads of a line."""


def write(job: Job, out: Output) -> None:
    shared = write_shared(job, out, most_stations=_MAXSTA - 1)
    if not shared.n_times:
        reach_km = job.workspace.settings.relocation.max_separation_km
        job.notes.append(
            f"hypoDD has nothing to relocate: no two events within {reach_km:g} km share"
            f" {min_links(job)} picks; see the settings in [relocation]"
        )
    out.lines("phase.dat", _phases(job, shared.names))
    out.lines("hypoDD.inp", _control(job, shared))
    job.check_sizes(
        "hypoDD.inc",
        MAXEVE=(len(job.data.events) + 1, 6500),
        MAXDATA=(shared.n_times + 1, 3_000_000),
        MAXSTA=(shared.n_stations + 1, _MAXSTA),
    )
    if above := (job.data.events["depth_km"] < 0).sum():
        job.notes.append(f"hypoDD starts the {above} events above sea level at sea level")


def _phases(job: Job, names: Names) -> Iterator[str]:
    """The input of ph2dt, for those who want to choose pairs with it."""
    for event, lines in pick_lines(job, names):
        minute, seconds = minute_and_seconds(event.time_us, ORIGIN_DECIMALS)
        yield f"# {minute:%Y %m %d %H %M} {seconds:5.2f} {event_fields(event)}"
        yield from lines


def _control(job: Job, shared: Shared) -> Iterator[str]:
    """Catalog times place the clusters first; then correlation times, if any, take over."""
    yield from commented_files(
        "*",
        correlation_times="dt.cc" if shared.n_correlated else "",
        catalog_times="dt.ct",
        events="event.dat",
        stations="station.dat",
        initial_locations="hypoDD.loc",
        relocations="hypoDD.reloc",
        station_residuals="hypoDD.sta",
        residuals="hypoDD.res",
        takeoff_angles="hypoDD.src",
    )
    yield from commented("*", IDAT=shared.data_types, IPHA=3, DIST=station_reach_km(job))
    links = min_links(job)
    yield from commented(
        "*", OBSCC=0 if shared.links.size else 4, OBSCT=links if shared.links.size else 0
    )
    reach_km = job.workspace.settings.relocation.max_separation_km
    faint = (0.01, 0.005) if shared.n_correlated else (OFF, OFF)
    sets = [(*faint, OFF, OFF, 1.0, 0.5, OFF, OFF), (*faint, OFF, OFF, 1.0, 0.5, 6, reach_km)]
    if shared.n_correlated:
        sets += [(1.0, 0.5, cutoff, reach_km / 2, 0.01, 0.005, 6, reach_km) for cutoff in (OFF, 6)]
    yield from commented("*", ISTART=2, ISOLV=2, NSET=len(sets))
    yield "* NITER WTCCP WTCCS WRCC WDCC WTCTP WTCTS WRCT WDCT DAMP"
    yield from ("  " + free_format(5, *weights, shared.damping) for weights in sets)
    layers = in_layers(job.model, job.grid, 0, 0, _MOST_LAYERS)
    yield from commented("*", NLAY=layers.vp.size, RATIO=round(mean_vp_vs(job.model, job.grid), 3))
    yield from ("* TOP", free_format(*layers.depth_km), "* VEL", free_format(*layers.vp.round(3)))
    yield from commented("*", CID=0)
