"""QuakeML and Nordic bulletins, through ObsPy."""

import io
import warnings
from pathlib import Path
from typing import Any

from catalog.errors import HypocatError
from catalog.formats.bulletin import (
    Bulletin,
    BulletinEvent,
    first_arrival_phase,
    imported_origin,
    polarity_up,
)
from catalog.formats.quakeml import event_name
from db.rows import MagnitudeRow, PickRow


def read_with_obspy(path: Path, content: bytes, kind: str) -> Bulletin:
    """`kind` is QUAKEML or NORDIC."""
    import obspy

    if b"<!DOCTYPE" in content[:2000]:
        raise HypocatError(f"{path}: QuakeML has no document type declaration")
    bulletin = Bulletin()
    try:
        with warnings.catch_warnings(action="ignore"):
            for event in obspy.read_events(io.BytesIO(content), format=kind):
                public_id = event_name(event.resource_id.id) if kind == "QUAKEML" else None
                bulletin.events.append(_convert(event, public_id, bulletin))
    except Exception as error:  # ObsPy's readers raise anything
        cause = " ".join(str(error).split())[:200]
        raise HypocatError(f"{path}: not readable as {kind.title()}: {cause}") from None
    return bulletin


def _convert(event: Any, public_id: str | None, bulletin: Bulletin) -> BulletinEvent:
    converted = BulletinEvent(public_id)
    origin = event.preferred_origin() or next(iter(event.origins), None)
    if origin and origin.time and None not in (origin.latitude, origin.longitude):
        depth_km = None if origin.depth is None else origin.depth / 1000
        place = (float(origin.latitude), float(origin.longitude), depth_km)
        converted.origin = imported_origin(origin.time.ns // 1000, *place)
    magnitude = event.preferred_magnitude() or next(iter(event.magnitudes), None)
    if magnitude and magnitude.mag is not None:
        converted.magnitude = MagnitudeRow(magnitude.magnitude_type or "M", float(magnitude.mag))
    arrivals = {str(arrival.pick_id): arrival for arrival in (origin.arrivals if origin else ())}
    for pick in event.picks:
        arrival = arrivals.get(str(pick.resource_id))
        phase = first_arrival_phase((arrival and arrival.phase) or pick.phase_hint or "")
        if phase is None or pick.time is None or pick.waveform_id is None:
            bulletin.other_phases += 1
            continue
        codes, extra = pick.waveform_id, getattr(pick, "extra", {})
        quality = extra.get("nordic_pick_weight") or extra.get("quality")
        converted.picks.append(
            PickRow(
                codes.network_code or "",
                codes.station_code or "",
                phase,
                pick.time.ns // 1000,
                codes.location_code or "",
                codes.channel_code or "",
                quality=int(quality["value"]) if quality else None if public_id else 0,
                uncertainty_s=pick.time_errors.uncertainty,
                weight=0.0 if public_id and arrival and arrival.time_weight == 0 else None,
                polarity_up=polarity_up(pick.polarity or ""),
            )
        )
    return converted
