"""QuakeML 1.2, written one event at a time."""

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import sqlalchemy as sa

from catalog.formats.listing import polarity_letter
from catalog.times import iso
from db.details import EVERYTHING, EventDetails, Extent, event_details
from db.filters import EventFilter

_AUTHORITY = "smi:local/hypocat"
_EVENT_PREFIX = f"{_AUTHORITY}/event/"
_RESOURCE = re.compile(
    r"(smi|quakeml):[a-zA-Z0-9][\w\-.*()~']{2,}/[\w\-.*()~'][\w\-.*()+?~'=,;/&]*", re.A
)
_KM_PER_DEGREE = 111.195
_POLARITY = {"U": "positive", "D": "negative", "": None}


def resource_id(public_id: str) -> str:
    """An event's id as QuakeML allows it. `event_name` is the inverse.

    >>> resource_id("a b"), event_name(resource_id("a b"))
    ('smi:local/hypocat/event/a~20~b', 'a b')
    """
    if _RESOURCE.fullmatch(public_id):
        return public_id
    return _EVENT_PREFIX + re.sub(r"[^A-Za-z0-9_.\-]", lambda m: f"~{ord(m[0]):x}~", public_id)


def event_name(resource: str) -> str:
    if not resource.startswith(_EVENT_PREFIX):
        return resource
    return re.sub(
        r"~([0-9a-f]+)~", lambda m: chr(int(m[1], 16)), resource.removeprefix(_EVENT_PREFIX)
    )


def quakeml_chunks(
    connection: sa.Connection, chosen: EventFilter, extent: Extent = EVERYTHING
) -> Iterator[str]:
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2"'
        ' xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns:hypocat="urn:hypocat">\n'
        f'<eventParameters publicID="{_AUTHORITY}/catalog">\n'
    )
    yield from map(_event, event_details(connection, chosen, extent))
    yield "</eventParameters>\n</q:quakeml>\n"


def _leaves(**values: Any) -> str:
    """An element for each value that is known."""
    return "".join(f"<{k}>{escape(_text(v))}</{k}>" for k, v in values.items() if v is not None)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return re.sub(r"[\x00-\x08\x0b-\x1f]", "?", str(value))


def _element(name: str, *content: str, public_id: str | None = None) -> str:
    attribute = f" publicID={quoteattr(public_id)}" if public_id else ""
    body = "".join(content)
    return f"<{name}{attribute}>{body}</{name}>" + "\n" * bool(public_id) if body else ""


def _quantity(name: str, value: Any, uncertainty: float | None = None) -> str:
    return "" if value is None else _element(name, _leaves(value=value, uncertainty=uncertainty))


def _id(kind: str, number: Any) -> Any:
    return None if number is None else f"{_AUTHORITY}/{kind}/{number}"


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _waveform(row: Any) -> str:
    codes = {name: getattr(row, name) for name in ("network", "station", "location", "channel")}
    # The schema allows eight characters, which only a label that matched no station exceeds.
    attributes = " ".join(f"{k}Code={quoteattr(_text(v)[:8])}" for k, v in codes.items())
    return f"<waveformID {attributes}/>"


def _event(details: EventDetails) -> str:
    event = details.event
    return _element(
        "event",
        _leaves(
            preferredOriginID=_id("origin", event.preferred_origin_id),
            preferredMagnitudeID=_id("magnitude", event.preferred_magnitude_id),
            type=event.type if event.status == "active" else "not existing",
        ),
        *(_origin(origin, details.arrivals[origin.id]) for origin in details.origins),
        *(_magnitude(magnitude, details.station_magnitudes) for magnitude in details.magnitudes),
        *(_station_magnitude(row) for row in details.station_magnitudes if row.value is not None),
        *map(_pick, details.picks),
        public_id=resource_id(event.public_id),
    )


def _origin(origin: Any, arrivals: list[Any]) -> str:
    quality = _leaves(
        usedPhaseCount=origin.n_picks,
        usedStationCount=origin.n_stations,
        standardError=origin.rms_s,
        azimuthalGap=origin.gap_deg,
        minimumDistance=_scaled(origin.nearest_km, 1 / _KM_PER_DEGREE),
    )
    north_deg = east_deg = None
    if origin.cov_ee is not None:
        north_deg = math.sqrt(origin.cov_nn) / _KM_PER_DEGREE
        east_deg = (
            math.sqrt(origin.cov_ee) / _KM_PER_DEGREE / math.cos(math.radians(origin.latitude))
        )
    return _element(
        "origin",
        _quantity("time", iso(origin.time_us), origin.time_error_s),
        _quantity("latitude", origin.latitude, north_deg),
        _quantity("longitude", origin.longitude, east_deg),
        _quantity("depth", _scaled(origin.depth_km, 1000), _scaled(origin.depth_error_km, 1000)),
        _leaves(
            methodID=_id("method", origin.method),
            earthModelID=_id("model", origin.velocity_model_id),
            evaluationMode=None if origin.method == "imported" else "automatic",
        ),
        _element("quality", quality),
        "" if origin.cov_ee is None else _uncertainty(origin),
        *map(_arrival, arrivals),
        public_id=_id("origin", origin.id),
    )


def _uncertainty(origin: Any) -> str:
    """The 68% ellipse of the epicentre."""
    covariance = [[origin.cov_ee, origin.cov_en], [origin.cov_en, origin.cov_nn]]
    variances, axes = np.linalg.eigh(covariance)
    shortest, longest = (1000 * np.sqrt(2.279 * np.maximum(variances, 0))).tolist()
    ellipse = _leaves(
        horizontalUncertainty=longest,
        minHorizontalUncertainty=shortest,
        maxHorizontalUncertainty=longest,
        azimuthMaxHorizontalUncertainty=math.degrees(math.atan2(*axes[:, 1])) % 180,
        preferredDescription="uncertainty ellipse",
        confidenceLevel=68,
    )
    return _element("originUncertainty", ellipse)


def _arrival(arrival: Any) -> str:
    return _element(
        "arrival",
        _leaves(
            pickID=_id("pick", arrival.pick_id),
            phase=arrival.phase,
            azimuth=arrival.azimuth_deg,
            distance=_scaled(arrival.distance_km, 1 / _KM_PER_DEGREE),
            timeResidual=arrival.residual_s,
            timeWeight=int(arrival.used),
        ),
        _quantity("takeoffAngle", arrival.takeoff_deg),
        public_id=_id("arrival", f"{arrival.origin_id}/{arrival.pick_id}"),
    )


def _pick(pick: Any) -> str:
    return _element(
        "pick",
        _quantity("time", iso(pick.time_us), pick.uncertainty_s),
        _waveform(pick),
        _leaves(
            phaseHint=pick.phase or None,
            polarity=_POLARITY[polarity_letter(pick.polarity_up)],
            evaluationMode="automatic" if pick.source == "automatic" else None,
        ),
        _leaves(**{"hypocat:quality": pick.quality}),
        public_id=_id("pick", pick.id),
    )


def _magnitude(magnitude: Any, readings: list[Any]) -> str:
    contributions = [
        _element(
            "stationMagnitudeContribution",
            _leaves(
                stationMagnitudeID=_id("stationmagnitude", row.id), weight=int(not row.rejected)
            ),
        )
        for row in readings
        if row.origin_id == magnitude.origin_id and row.value is not None
    ]
    return _element(
        "magnitude",
        _quantity("mag", magnitude.value, magnitude.uncertainty),
        _leaves(
            type=magnitude.type[:32],
            originID=_id("origin", magnitude.origin_id),
            stationCount=magnitude.n_stations,
        ),
        *contributions,
        public_id=_id("magnitude", magnitude.id),
    )


def _station_magnitude(row: Any) -> str:
    amplitude = _element(
        "amplitude",
        _quantity("genericAmplitude", row.amplitude_nm * 1e-9),
        _leaves(type="AML", unit="m", snr=row.snr, magnitudeHint="ML"),
        _quantity("scalingTime", iso(row.time_us)),
        _waveform(row),
        public_id=_id("amplitude", row.id),
    )
    return amplitude + _element(
        "stationMagnitude",
        _leaves(
            originID=_id("origin", row.origin_id), type="ML", amplitudeID=_id("amplitude", row.id)
        ),
        _quantity("mag", row.value),
        _waveform(row),
        _element("comment", _leaves(text=row.rejected and f"rejected: {row.rejected}")),
        public_id=_id("stationmagnitude", row.id),
    )
