"""Settings of the chain from waveforms to located events."""

from typing import Annotated, Literal

from pydantic import Field

from catalog.settings.section import Section, setting


class ProjectSettings(Section):
    """Where things are. Paths count from the project folder."""

    stations: str = setting(
        "stations.xml", "StationXML, dataless SEED or CSV, or a folder of them."
    )
    model: str | None = setting(None, "Velocity model, CSV or .nd. Without one, iasp91.")
    database: str = setting("catalog.sqlite", "An SQLite file, or an SQLAlchemy URL.")


class WaveformSettings(Section):
    """The archive, and how it is read."""

    path: str | None = setting(None, "A folder tree, an SDS archive or one file.")
    units: Literal["counts", "m", "m/s", "m/s2"] = setting(
        "counts", "What the samples are. Anything but counts makes responses unnecessary."
    )
    exclude: list[str] = setting([], 'Channels to ignore, as patterns: ["XX.BAD.*", "*.HN?"].')
    rate_hz: float = setting(
        100.0,
        "The working rate, which scales the pickers' bands and windows.",
        derived=True,
        ge=25,
        le=2000,
    )
    slice_s: int = setting(3600, "Length of the unit of work.", derived=True, ge=60, le=86400)
    margin_s: int = setting(
        120,
        "Read on both sides of a slice; longer than S takes to cross the network.",
        derived=True,
        ge=20,
        le=1800,
    )


class TriggerSection(Section):
    """Recursive STA/LTA on band energies."""

    sta_s: float = setting(0.4, "Short average.", derived=True, gt=0)
    lta_s: float = setting(6.0, "Long average.", derived=True, ge=0.5)
    quantile: float = setting(0.999, "Quantile of the ratio that is the threshold.", gt=0, le=1)
    min_threshold: float = setting(2.2, "Lowest threshold, for quiet hours.", gt=1)
    max_threshold: float = setting(2.6, "Highest threshold, for swarms.", gt=1)
    min_probability: float = setting(
        0.08, "Triggers less likely than this to be P or S are dropped.", gt=0, lt=1
    )


class SearchSettings(Section):
    """Where events are sought, and what it takes to be one."""

    latitude: float = setting(0.0, "Centre of the volume.", derived=True, ge=-90, le=90)
    longitude: float = setting(0.0, "Centre of the volume.", derived=True, ge=-180, le=180)
    radius_km: float = setting(100.0, "Radius of the volume.", derived=True, ge=0.1, le=1500)
    max_depth_km: float = setting(100.0, "Bottom of the volume.", derived=True, ge=0.1, le=800)
    min_picks: int = setting(5, "Fewest picks of an event.", derived=True, ge=4)
    min_stations: int = setting(3, "Fewest sites with a pick.", ge=2)
    min_log_odds: float = setting(
        4.0, "Log of the odds against chance that an event needs. Lower finds more, and more false."
    )


class PickingSettings(Section):
    """The P and S pickers."""

    calibration: str | None = setting(None, "A file from `hypocat calibrate`.")
    min_probability: float = setting(
        0.05, "Onsets less probable than this are not picked.", gt=0, lt=1
    )


class LocationSettings(Section):
    """Single-event location."""

    model_error_s: float = setting(
        0.1,
        "One sigma of a predicted P time near a station; 1.6 times that for S.",
        derived=True,
        gt=0,
    )
    model_error_fraction: float = setting(0.02, "Its growth with travel time.", ge=0, le=0.5)
    model_error_cap_s: float = setting(2.0, "The limit of that growth.", gt=0)
    max_p_residual_s: float = setting(0.6, "Limit on a P residual.", derived=True, gt=0)
    max_s_residual_s: float = setting(1.0, "Limit on an S residual.", derived=True, gt=0)
    max_residual_fraction: float = setting(0.04, "Share of the travel time added to both.", ge=0)


class MagnitudeSettings(Section):
    """ML = log10 A + log_distance log10 R + linear_distance R + constant; A in nm, R in km."""

    log_distance: float = setting(1.11, "Geometrical spreading (Hutton and Boore 1987).")
    linear_distance: float = setting(0.00189, "Attenuation.")
    constant: float = setting(-2.09, "For a Wood-Anderson magnification of 1.")
    vertical_correction: float = setting(0.0, "Added where only the vertical can be read.")
    station_corrections: dict[str, Annotated[float, Field(ge=-5, le=5)]] = setting(
        {}, 'Added by station: { "CL.AGE" = 0.1 }.'
    )
    min_snr: float = setting(2.0, "Lowest ratio of the peak to the peak before P.", ge=0)
    max_distance_km: float = setting(1000.0, "Farthest station.", gt=0)
