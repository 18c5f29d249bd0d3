"""Settings of `export`."""

from typing import Literal

from catalog.settings.section import Section, setting


class SelectionRules(Section):
    """The rules of Sippl (2013, 6.1.4), in the order in which they apply."""

    stations: list[str] = setting([], "Only these stations, as STA or NET.STA; * is a wildcard.")
    exclude_stations: list[str] = setting([], "Stations to leave out, written the same way.")
    max_quality: int = setting(2, "Worst pick class to keep.", ge=0, le=3)
    max_distance_km: float | None = setting(None, "Largest epicentral distance of a pick.", gt=0)
    min_picks: int = setting(4, "Fewest picks that an event must still have.", ge=1)
    max_gap_deg: float | None = setting(
        None, "Largest gap. Without it 240, widened until half of the events pass.", gt=0, le=360
    )
    min_score: int = setting(0, "Lowest score of an event's remaining picks.", ge=0)
    min_s_score: int = setting(0, "Lowest score of its S picks alone.", ge=0)
    events_per_cell: int | None = setting(None, "Keep the best so many in each grid cell.", ge=1)
    deep_share: float | None = setting(None, "Share of the events that are deep.", gt=0, lt=1)
    deep_km: float = setting(50.0, "An event below this depth is deep.")
    max_events: int | None = setting(
        None, "Most events, spread over the cells. Without it, what the program holds.", ge=1
    )
    half: Literal["odd", "even"] | None = setting(None, "Every other event: odd or even.")


class ExportSettings(SelectionRules):
    """Which events and picks go to tomography, on what grid, and in which dialect."""

    select: bool = setting(False, "Apply the selection to the bulletin formats too.")
    grid_spacing_km: float | None = setting(
        None, "Between nodes in map view. Without it, about the station spacing.", ge=0.1, le=500
    )
    grid_depths_km: list[float] = setting([], "Depths of the nodes, in place of automatic ones.")
    simul_version: Literal["simul2014", "simulps12"] = setting(
        "simul2014", "The SIMUL generation: simul2014 or simulps12."
    )
    simul_kttfor: int | None = setting(
        None, "The pick layout of simul2014. Without it 1, wherever that serves.", ge=1, le=4
    )
    velest_name_width: Literal[4, 6] = setting(4, "4, or 6 for the VELEST that comes with REAL.")
    figure: bool = setting(True, "Draw selection.png in a tomography folder.")
