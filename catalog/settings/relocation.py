"""Settings of the stages that sharpen locations."""

from catalog.settings.section import Section, setting


class InversionSection(Section):
    """The minimum 1-D model."""

    max_events: int = setting(600, "How many of the best events to invert.", ge=10)
    min_picks: int = setting(8, "Fewest picks of such an event.", ge=5)
    max_gap_deg: float = setting(180.0, "Its largest gap; widened if too few pass.", gt=0, le=360)
    layer_tops_km: list[float] = setting([], "The layers. Without them, those of the model.")
    starts: int = setting(5, "Starting models, whose spread shows what is resolved.", ge=1, le=50)
    iterations: int = setting(12, "Most iterations from each.", ge=1, le=200)
    velocity_sigma: float = setting(0.04, "How far velocities may stray, as a share.", gt=0)
    delay_sigma_s: float = setting(0.3, "How far station terms may stray from zero.", gt=0)


class CorrelationSettings(Section):
    """Differential times from waveforms."""

    max_separation_km: float = setting(15.0, "Between the events of a pair.", derived=True, gt=0)
    max_neighbours: int = setting(20, "Partners for each event, nearest first.", ge=1, le=1000)
    min_coefficient: float = setting(0.7, "Lowest correlation coefficient.", gt=0, le=1)
    low_hz: float = setting(2.0, "The pass band's lower corner.", derived=True, gt=0)
    high_hz: float = setting(15.0, "Its upper corner.", derived=True, gt=0)
    p_window_s: float = setting(
        2.0, "Longest P window; it always ends before S.", derived=True, gt=0, le=30
    )
    s_window_s: float = setting(
        4.0, "Longest S window; shorter near the source.", derived=True, gt=0, le=30
    )
    max_lag_s: float = setting(
        0.5,
        "Largest shift between picks; twice that where one is missing.",
        derived=True,
        gt=0,
        le=5,
    )


class RelocationStage(Section):
    """One step of the double-difference schedule."""

    iterations: int = setting(4, "How many.", ge=1, le=100)
    catalog_weight: float = setting(1.0, "Factor on the times from picks.", ge=0)
    correlation_weight: float = setting(1.0, "Factor on the times from correlation.", ge=0)
    cutoff: float | None = setting(None, "Residual limit in robust standard deviations.", gt=0)
    max_catalog_separation_km: float | None = setting(None, "Limit on such pairs.", gt=0)
    max_correlation_separation_km: float | None = setting(None, "Limit on such pairs.", gt=0)
    damping: float = setting(0.003, "Share added to the normal equations' diagonal.", ge=0)


class RelocationSettings(Section):
    """Double-difference relocation."""

    max_separation_km: float = setting(15.0, "Between the events of a pair.", derived=True, gt=0)
    max_neighbours: int = setting(15, "Partners for each event, nearest first.", ge=1, le=200)
    min_links: int = setting(6, "Fewest picks that a pair must share.", ge=1)
    max_links: int = setting(50, "Most that are used, from the nearest stations.", ge=1)
    schedule: list[RelocationStage] = setting([], "Stages to use in place of the automatic ones.")
