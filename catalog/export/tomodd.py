"""tomoDD (Zhang and Thurber 2003) in its regional form tomoDD-SP, with nodes in degrees."""

import math
from collections.abc import Iterator

import numpy as np

from catalog.export.columns import commented, commented_files, free_format
from catalog.export.differences import (
    OFF,
    Shared,
    padded,
    pair_blocks,
    pick_lines,
    station_reach_km,
    texts,
    write_shared,
)
from catalog.export.grid import KM_PER_DEGREE, Nodes, with_margin
from catalog.export.job import Job
from catalog.export.output import Output
from catalog.export.starting_model import node_blocks, on_nodes

_NODE_UNIT = 0.01
_EARTHQUAKE = " 0"
_SMOOTHING = 15.0


def write(job: Job, out: Output) -> None:
    shared = write_shared(job, out, event_suffix=_EARTHQUAKE)
    picks = pick_lines(job, shared.names)
    out.lines("absolute.dat", ("\n".join([f"# {e.Index + 1}", *lines]) for e, lines in picks))
    _write_s_minus_p(job, out, shared)
    out.lines("MOD", _model(job))
    out.lines("tomoDD.inp", _control(job, shared))
    job.notes.append("tomoDD-SP also needs its own ak135.15.SKS and layer-16.dat in the folder")


def _write_s_minus_p(job: Job, out: Output, shared: Shared) -> None:
    """Each time has the lower weight of its two picks."""
    data, names = job.data, padded(shared.names)[job.data.sites]
    times_s, weights = data.travel_times_s(), data.picks["weight"].to_numpy()
    lags_s, weights = times_s - times_s[data.p_rows], np.minimum(weights, weights[data.p_rows])
    paired = data.is_s & (data.p_rows >= 0)

    def absolute() -> Iterator[str]:
        for event, picks in data.by_event(paired, names + texts(lags_s) + texts(weights)):
            if lines := [line for has_lag, line in picks if has_lag]:
                yield from (f"# {event.Index + 1}", *lines)

    out.lines("absolute_sp.dat", absolute())
    first, second = links = shared.links[:, paired[shared.links].all(axis=0)]
    measures = map(texts, (lags_s[first] - lags_s[second], weights[links].mean(axis=0)))
    out.lines("dt_sp.ct", pair_blocks(data.owners[links], names[first], *measures))


def _in_degrees(job: Job, name: str, nodes_km: Nodes, km_per_degree: float) -> Nodes:
    """The grid's nodes along a parallel or a meridian, stretched to hold all the data."""
    places = job.data.places(name) / _NODE_UNIT
    nodes = np.round((getattr(job.grid.frame, name) + nodes_km / km_per_degree) / _NODE_UNIT)
    nodes[0] = min(nodes[0], math.floor(places.min()), nodes[-1] - 1)
    nodes[-1] = max(nodes[-1], math.ceil(places.max()))
    margin = math.ceil(job.grid.margin_km / km_per_degree / _NODE_UNIT)
    return _NODE_UNIT * with_margin(np.unique(nodes), margin)


def _model(job: Job) -> Iterator[str]:
    grid, nodes = job.grid, on_nodes(job.model, job.grid)
    shrink = math.cos(math.radians(grid.frame.latitude))
    axes = (
        _in_degrees(job, "longitude", grid.east_km, shrink * KM_PER_DEGREE),
        _in_degrees(job, "latitude", grid.north_km, KM_PER_DEGREE),
        nodes.depth_km,
    )
    sizes = [axis.size for axis in axes]
    job.check_sizes("RaySPDR.inc", **{f"maxn{a}": (n, 100) for a, n in zip("xyz", sizes)})
    yield free_format(_NODE_UNIT, *sizes)
    yield from (" ".join(f"{node:z.2f}" for node in axis) for axis in axes)
    for row in node_blocks(nodes, sizes[1], sizes[0]):
        yield " ".join(f"{value:.3f}" for value in row)


def _control(job: Job, shared: Shared) -> Iterator[str]:
    """Absolute times shape the model first, then differential ones sharpen the source region."""
    grid, nodes = job.grid, on_nodes(job.model, job.grid)
    yield from commented_files(
        "*",
        correlation_times="dt.cc" if shared.n_correlated else "",
        correlation_s_minus_p="",
        catalog_times="dt.ct",
        catalog_s_minus_p="dt_sp.ct",
        events="event.dat",
        stations="station.dat",
        initial_locations="tomoDD.loc",
        relocations="tomoDD.reloc",
        station_residuals="tomoDD.sta",
        initial_residuals="initial.res",
        initial_s_minus_p_residuals="initial_sp.res",
        residuals="tomoDD.res",
        s_minus_p_residuals="tomoDD_sp.res",
        takeoff_angles="",
        velocity_log="tomoDD.vel",
        final_vp="Vp_model.dat",
        final_vs="Vs_model.dat",
        final_vp_vs="VpVs_model.dat",
        absolute_times="absolute.dat",
        absolute_s_minus_p="absolute_sp.dat",
    )
    # Absolute times count as catalog data.
    yield from commented("*", IDAT=shared.data_types | 2, IPHA=3, DIST=station_reach_km(job))
    yield from commented("*", OBSCC=0, OBSCT=0, air_depth=math.floor(10 * grid.top_km) / 10)
    stages = [(0.01, 0.1, 8, 10.0), (0.01, 1.0, 6, 0.1)]
    if shared.n_correlated:
        stages.append((1.0, 0.01, 6, 0.1))
    yield from commented(
        "*", ISTART=2, ISOLV=2, NSET=2 * len(stages), RayTracing=2, PSratio=10.0, DISTratio=0.05
    )
    yield from commented("*", iuses=2, iuseq=0, invdel=0, stepl=min(grid.spacing_km / 10, 1))
    origin = {"wlat": grid.frame.latitude, "wlon": grid.frame.longitude}
    yield from commented("*", **origin, rota=0.0, CC_format=1)
    bounds = {}
    for name, values in (("Vp", nodes.vp), ("Vs", nodes.vs), ("VpVs", nodes.vp / nodes.vs)):
        bounds[f"min{name}"] = round(0.8 * values.min(), 2)
        bounds[f"max{name}"] = round(1.25 * values.max(), 2)
    yield from commented("*", **bounds, maxdVp=0.4, maxdVs=0.2, maxdVpVs=0.05)
    smoothing = (f"wt_{name}{axis}" for name in ("vp", "vs", "vpvs") for axis in (1, 2, 3))
    yield from commented("*", **dict.fromkeys(smoothing, _SMOOTHING))
    yield "* NITER WTCCP WTCCS WRCC WDCC WTCTP WTCTS WRCT WDCT WTDD DAMP JOINT THRE_vp THRE_vpvs"
    for cc, ct, cutoff, absolute in stages:
        correlation = (cc, 0.8 * cc, cutoff, OFF) if shared.n_correlated else (OFF,) * 4
        weights = (*correlation, ct, 0.8 * ct, cutoff, OFF, absolute, 2 * shared.damping)
        for joint in (1, 0):  # hypocentres converge more slowly, so they get steps of their own
            yield "  " + free_format(2, *weights, joint, 0.05, 0.05)
    yield from commented("*", CID=0)
