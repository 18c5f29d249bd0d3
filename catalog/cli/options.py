"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print it.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes; all cores if left out.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the work to.")
]
RateOption = Annotated[
    float, typer.Option(min=25, max=2000, help="Working rate; higher for a very small array.")
]

_LARGEST = 2**62
_FILTERS: dict[str, tuple[type, str, tuple[str, ...]]] = {
    "event_ids": (list[str], "Only this event; may be repeated.", ("--event",)),
    "start": (str, "From this UTC time, as 2016-10-14 or 2016-10-14T06:30.", ()),
    "end": (str, "Up to this time.", ()),
    "min_magnitude": (float, "", ()),
    "max_magnitude": (float, "", ()),
    "min_depth_km": (float, "", ("--min-depth-km", "--min-depth")),
    "max_depth_km": (float, "", ("--max-depth-km", "--max-depth")),
    "min_latitude": (float, "", ()),
    "max_latitude": (float, "", ()),
    "min_longitude": (float, "West edge; a box may cross 180.", ()),
    "max_longitude": (float, "East edge.", ()),
    "latitude": (float, "Centre for the radii.", ()),
    "longitude": (float, "", ()),
    "min_radius_deg": (float, "", ("--min-radius-deg", "--min-radius")),
    "max_radius_deg": (float, "", ("--max-radius-deg", "--max-radius")),
    "magnitude_type": (str, "Apply the magnitude limits to this type.", ()),
    "event_types": (list[str], "Only this type of event; may be repeated.", ("--event-type",)),
    "updated_after": (str, "Only events that changed after this time.", ()),
    "min_picks": (int, "", ()),
    "min_score": (int, "Lowest pick score.", ()),
    "max_gap_deg": (float, "Largest azimuthal gap.", ("--max-gap-deg", "--max-gap")),
    "max_rms_s": (float, "", ("--max-rms-s", "--max-rms")),
    "grade": (str, "This grade or better, A to D.", ()),
    "withdrawn": (bool, "Also withdrawn and rejected events.", ("--withdrawn",)),
    "order": (str, "time, -time, magnitude or -magnitude.", ()),
    "limit": (int, "At most this many events.", ()),
    "offset": (int, "Skip this many first.", ()),
}


def with_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the event filters as options. Those that were used arrive as `filters`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _FILTERS}
        command(**arguments, filters={k: v for k, v in given.items() if v is not None and v != []})

    own = inspect.signature(command).parameters
    parameters = [parameter for name, parameter in own.items() if name != "filters"]
    for name, (kind, meaning, flags) in _FILTERS.items():
        bounds: dict[str, Any] = {"min": 0, "max": _LARGEST, "metavar": "N"} if kind is int else {}
        option = typer.Option(None, *flags, help=meaning, show_default=False, **bounds)
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, keyword, default=option, annotation=kind | None))
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
