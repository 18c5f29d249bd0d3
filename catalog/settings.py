"""Every setting, with its default and meaning. The manual's reference is generated from here."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT = 1


def _setting(default: Any, meaning: str, *, derived: bool = False, **limits: Any) -> Any:
    """`derived` says that the network decides the default; see `catalog.network.geometry`."""
    return Field(default, description=meaning, json_schema_extra={"derived": derived}, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


class ProjectSettings(Section):
    """Where things are. Paths count from the project folder."""

    stations: str = _setting(
        "stations.xml", "StationXML, dataless SEED or CSV, or a folder of them."
    )
    model: str | None = _setting(None, "Velocity model, CSV or .nd. Without one, iasp91.")
    database: str = _setting("catalog.sqlite", "An SQLite file, or an SQLAlchemy URL.")


class WaveformSettings(Section):
    """The archive, and how it is read."""

    path: str | None = _setting(None, "A folder tree, an SDS archive or one file.")
    units: Literal["counts", "m", "m/s", "m/s2"] = _setting(
        "counts", "What the samples are. Anything but counts makes responses unnecessary."
    )
    exclude: list[str] = _setting([], 'Channels to ignore, as patterns: ["XX.BAD.*", "*.HN?"].')
    rate_hz: float = _setting(
        100.0,
        "The working rate, which scales the pickers' bands and windows.",
        derived=True,
        ge=25,
        le=2000,
    )
    slice_s: int = _setting(3600, "Length of the unit of work.", derived=True, ge=60, le=86400)
    margin_s: int = _setting(
        120,
        "Read on both sides of a slice; longer than S takes to cross the network.",
        derived=True,
        ge=20,
        le=1800,
    )


class TriggerSection(Section):
    """Recursive STA/LTA on band energies."""

    sta_s: float = _setting(0.4, "Short average.", derived=True, gt=0)
    lta_s: float = _setting(6.0, "Long average.", derived=True, ge=0.5)
    quantile: float = _setting(0.999, "Quantile of the ratio that is the threshold.", gt=0, le=1)
    min_threshold: float = _setting(2.2, "Lowest threshold, for quiet hours.", gt=1)
    max_threshold: float = _setting(2.6, "Highest threshold, for swarms.", gt=1)
    min_probability: float = _setting(
        0.08, "Triggers less likely than this to be P or S are dropped.", gt=0, lt=1
    )


class SearchSettings(Section):
    """Where events are sought, and what it takes to be one."""

    latitude: float = _setting(0.0, "Centre of the volume.", derived=True, ge=-90, le=90)
    longitude: float = _setting(0.0, "Centre of the volume.", derived=True, ge=-180, le=180)
    radius_km: float = _setting(100.0, "Radius of the volume.", derived=True, ge=0.1, le=1500)
    max_depth_km: float = _setting(100.0, "Bottom of the volume.", derived=True, ge=0.1, le=800)
    min_picks: int = _setting(5, "Fewest picks of an event.", derived=True, ge=4)
    min_stations: int = _setting(3, "Fewest sites with a pick.", ge=2)
    min_log_odds: float = _setting(
        4.0, "Log of the odds against chance that an event needs. Lower finds more, and more false."
    )


class PickingSettings(Section):
    """The P and S pickers."""

    calibration: str | None = _setting(None, "A file from `hypocat calibrate`.")
    min_probability: float = _setting(
        0.05, "Onsets less probable than this are not picked.", gt=0, lt=1
    )


class LocationSettings(Section):
    """Single-event location."""

    model_error_s: float = _setting(
        0.1,
        "One sigma of a predicted P time near a station; 1.6 times that for S.",
        derived=True,
        gt=0,
    )
    model_error_fraction: float = _setting(0.02, "Its growth with travel time.", ge=0, le=0.5)
    model_error_cap_s: float = _setting(2.0, "The limit of that growth.", gt=0)
    max_p_residual_s: float = _setting(0.6, "Limit on a P residual.", derived=True, gt=0)
    max_s_residual_s: float = _setting(1.0, "Limit on an S residual.", derived=True, gt=0)
    max_residual_fraction: float = _setting(0.04, "Share of the travel time added to both.", ge=0)


class MagnitudeSettings(Section):
    """ML = log10 A + log_distance log10 R + linear_distance R + constant; A in nm, R in km."""

    log_distance: float = _setting(1.11, "Geometrical spreading (Hutton and Boore 1987).")
    linear_distance: float = _setting(0.00189, "Attenuation.")
    constant: float = _setting(-2.09, "For a Wood-Anderson magnification of 1.")
    vertical_correction: float = _setting(0.0, "Added where only the vertical can be read.")
    station_corrections: dict[str, Annotated[float, Field(ge=-5, le=5)]] = _setting(
        {}, 'Added by station: { "CL.AGE" = 0.1 }.'
    )
    min_snr: float = _setting(2.0, "Lowest ratio of the peak to the peak before P.", ge=0)
    max_distance_km: float = _setting(1000.0, "Farthest station.", gt=0)


class InversionSection(Section):
    """The minimum 1-D model."""

    max_events: int = _setting(600, "How many of the best events to invert.", ge=10)
    min_picks: int = _setting(8, "Fewest picks of such an event.", ge=5)
    max_gap_deg: float = _setting(180.0, "Its largest gap; widened if too few pass.", gt=0, le=360)
    layer_tops_km: list[float] = _setting([], "The layers. Without them, those of the model.")
    starts: int = _setting(5, "Starting models, whose spread shows what is resolved.", ge=1, le=50)
    iterations: int = _setting(12, "Most iterations from each.", ge=1, le=200)
    velocity_sigma: float = _setting(0.04, "How far velocities may stray, as a share.", gt=0)
    delay_sigma_s: float = _setting(0.3, "How far station terms may stray from zero.", gt=0)


class CorrelationSettings(Section):
    """Differential times from waveforms."""

    max_separation_km: float = _setting(15.0, "Between the events of a pair.", derived=True, gt=0)
    max_neighbours: int = _setting(20, "Partners for each event, nearest first.", ge=1, le=1000)
    min_coefficient: float = _setting(0.7, "Lowest correlation coefficient.", gt=0, le=1)
    low_hz: float = _setting(2.0, "The pass band's lower corner.", derived=True, gt=0)
    high_hz: float = _setting(15.0, "Its upper corner.", derived=True, gt=0)
    p_window_s: float = _setting(
        2.0, "Longest P window; it always ends before S.", derived=True, gt=0, le=30
    )
    s_window_s: float = _setting(
        4.0, "Longest S window; shorter near the source.", derived=True, gt=0, le=30
    )
    max_lag_s: float = _setting(
        0.5,
        "Largest shift between picks; twice that where one is missing.",
        derived=True,
        gt=0,
        le=5,
    )


class RelocationStage(Section):
    """One step of the double-difference schedule."""

    iterations: int = _setting(4, "How many.", ge=1, le=100)
    catalog_weight: float = _setting(1.0, "Factor on the times from picks.", ge=0)
    correlation_weight: float = _setting(1.0, "Factor on the times from correlation.", ge=0)
    cutoff: float | None = _setting(None, "Residual limit in robust standard deviations.", gt=0)
    max_catalog_separation_km: float | None = _setting(None, "Limit on such pairs.", gt=0)
    max_correlation_separation_km: float | None = _setting(None, "Limit on such pairs.", gt=0)
    damping: float = _setting(0.003, "Share added to the normal equations' diagonal.", ge=0)


class RelocationSettings(Section):
    """Double-difference relocation."""

    max_separation_km: float = _setting(15.0, "Between the events of a pair.", derived=True, gt=0)
    max_neighbours: int = _setting(15, "Partners for each event, nearest first.", ge=1, le=200)
    min_links: int = _setting(6, "Fewest picks that a pair must share.", ge=1)
    max_links: int = _setting(50, "Most that are used, from the nearest stations.", ge=1)
    schedule: list[RelocationStage] = _setting([], "Stages to use in place of the automatic ones.")


class Settings(Section):
    """The content of `hypocat.toml`."""

    format: int = Field(FORMAT, ge=1, le=FORMAT)
    project: ProjectSettings = ProjectSettings()
    waveforms: WaveformSettings = WaveformSettings()
    trigger: TriggerSection = TriggerSection()
    search: SearchSettings = SearchSettings()
    picking: PickingSettings = PickingSettings()
    location: LocationSettings = LocationSettings()
    magnitude: MagnitudeSettings = MagnitudeSettings()
    inversion: InversionSection = InversionSection()
    correlation: CorrelationSettings = CorrelationSettings()
    relocation: RelocationSettings = RelocationSettings()
