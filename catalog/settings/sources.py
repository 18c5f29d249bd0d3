"""Settings of mechanisms, moment tensors, stress and station health."""

from typing import Annotated, Literal

from pydantic import Field

from catalog.settings.section import Section, setting

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class MechanismSettings(Section):
    """Double couples from first motions, by HASH."""

    grid_deg: float = setting(5.0, "Spacing of the grid search.", ge=2, le=15)
    trials: int = setting(30, "Searches, each with perturbed rays.", ge=1, le=500)
    takeoff_error_deg: float = setting(5.0, "One sigma, besides that from the location.", ge=0)
    bad_fraction: float = setting(0.1, "Share of polarities that may be wrong.", gt=0, lt=0.5)
    min_polarities: int = setting(8, "Fewest for a solution.", ge=3)
    max_azimuthal_gap_deg: float = setting(150.0, "On the focal sphere.", gt=0, le=360)
    max_takeoff_gap_deg: float = setting(60.0, "On the focal sphere.", gt=0, le=90)
    probability_angle_deg: float = setting(
        45.0, "Mechanisms this near a solution count toward its probability.", ge=5, le=120
    )
    min_multiple_probability: float = setting(0.25, "Of a second solution.", ge=0.05, le=1)
    ratios: bool = setting(True, "Use S/P amplitudes, if they are found to follow the mechanisms.")


class MomentTensorSettings(Section):
    """Regional moment tensors."""

    method: Literal["waveform", "cut-and-paste"] = setting(
        "waveform", "Least squares on whole records, or Zhu's search for a double couple."
    )
    full_tensor: bool = setting(False, "Allow a change of volume.")
    min_magnitude: float = setting(3.5, "Smallest event to try; half a unit more below 50 km.")
    max_distance_km: float = setting(500.0, "Farthest station.", ge=20, le=1200)
    band_hz: Pair | None = setting(None, "Corners, in place of those from magnitude and noise.")
    half_duration_s: float | None = setting(
        None, "Of the triangular source, in place of that from the magnitude.", gt=0, le=60
    )
    min_snr: float = setting(2.5, "Lowest ratio of a trace's RMS to that before P.", ge=0)
    cache: str = setting(".greens", "The folder for Green's functions. It may be deleted.")


class Region(Section):
    """Mechanisms that share one stress."""

    name: str = setting(..., "For the listing.")
    polygon: list[Pair] = setting([], "Corners as [longitude, latitude].")
    min_depth_km: float | None = setting(None, "Top.")
    max_depth_km: float | None = setting(None, "Bottom.")
    start: str | None = setting(None, "From this UTC time.")
    end: str | None = setting(None, "Up to this one.")


class StressSettings(Section):
    """Stress from mechanisms."""

    planes: Literal["instability", "random", "listed"] = setting(
        "instability", "Which nodal plane is taken as the fault."
    )
    friction: float = setting(0.6, "For the instability.", gt=0, le=2)
    bootstraps: int | None = setting(None, "2,000 unless set; 200 on a grid.", ge=0, le=100_000)
    confidence: float = setting(0.95, "Of the stated errors.", gt=0, lt=1)
    quality: Literal["A", "B", "C", "D"] = setting("C", "Worst class of the catalog's to use.")
    regions: list[Region] = setting([], "Each is inverted alone. Without any, all together.")
    grid_km: float | None = setting(None, "Width of the cells of a damped inversion.", ge=0.001)
    grid_depth_km: float | None = setting(None, "Their height, for a 3-D grid.", ge=0.001)
    damping: float | None = setting(
        None, "Between cells, in place of that from the trade-off curve.", gt=0, le=1e4
    )


class HealthSettings(Section):
    """The checks of stations."""

    min_clock_error_s: float = setting(0.2, "Smaller clock errors are not reported.", gt=0)
    max_clock_error_s: float = setting(100.0, "Larger ones are not sought.", ge=5, le=300)
    partners: int = setting(4, "Nearest stations to correlate each one's noise with.", ge=1, le=20)
    min_turn_deg: float = setting(20.0, "Smaller errors of orientation are not reported.", gt=0)
    max_events: int = setting(300, "Best events whose P waves are examined.", ge=5)
