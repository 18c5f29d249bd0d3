"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "archive_file",
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("stamp", sa.Text(), nullable=False),
        sa.Column("checksums", sa.LargeBinary(), nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("path", name=op.f("pk_archive_file")),
    )
    op.create_table(
        "event",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("public_id", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("reviewed", sa.Boolean(), nullable=False),
        sa.Column("origin_pinned", sa.Boolean(), nullable=False),
        sa.Column("updated_us", sa.BigInteger(), nullable=False),
        sa.Column("slice_start_us", sa.BigInteger(), nullable=True),
        sa.Column("preferred_origin_id", sa.Integer(), nullable=True),
        sa.Column("preferred_magnitude_id", sa.Integer(), nullable=True),
        sa.Column("preferred_mechanism_id", sa.Integer(), nullable=True),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=True),
        sa.Column("depth_km", sa.Double(), nullable=True),
        sa.Column("magnitude", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_event")),
        sa.UniqueConstraint("public_id", name=op.f("uq_event_public_id")),
    )
    op.create_index(
        "ix_event_filters",
        "event",
        ["time_us", "id", "magnitude", "latitude", "longitude", "depth_km", "status"],
    )
    op.create_index(
        "ix_event_magnitude",
        "event",
        ["magnitude", "id", "time_us", "latitude", "longitude", "depth_km", "status"],
    )
    op.create_index(op.f("ix_event_updated_us"), "event", ["updated_us"])
    op.create_index(op.f("ix_event_slice_start_us"), "event", ["slice_start_us"])
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("command", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("started_us", sa.BigInteger(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_run")),
    )
    op.create_table(
        "station_day",
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("start_us", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("availability", sa.Double(), nullable=False),
        sa.Column("noise_db", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("network", "station", "start_us", name=op.f("pk_station_day")),
    )
    op.create_table(
        "correction",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("start_us", sa.BigInteger(), nullable=True),
        sa.Column("end_us", sa.BigInteger(), nullable=True),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("drift_s_per_day", sa.Double(), nullable=False),
        sa.Column("evidence", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_correction_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_correction")),
    )
    op.create_table(
        "event_pair",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("first_event_id", sa.Integer(), nullable=False),
        sa.Column("second_event_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["first_event_id"], ["event.id"], name=op.f("fk_event_pair_first_event_id")
        ),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_event_pair_run_id")),
        sa.ForeignKeyConstraint(
            ["second_event_id"], ["event.id"], name=op.f("fk_event_pair_second_event_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_event_pair")),
    )
    op.create_index(op.f("ix_event_pair_first_event_id"), "event_pair", ["first_event_id"])
    op.create_table(
        "ledger",
        sa.Column("start_us", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("end_us", sa.BigInteger(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("failure", sa.Text(), nullable=True),
        sa.Column("coverage_s", sa.JSON(), nullable=False),
        sa.Column("problems", sa.JSON(), nullable=False),
        sa.Column("data_until_us", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_ledger_run_id")),
        sa.PrimaryKeyConstraint("start_us", name=op.f("pk_ledger")),
    )
    op.create_table(
        "pick",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=True),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("earliest_us", sa.BigInteger(), nullable=True),
        sa.Column("latest_us", sa.BigInteger(), nullable=True),
        sa.Column("quality", sa.Integer(), nullable=True),
        sa.Column("uncertainty_s", sa.Double(), nullable=True),
        sa.Column("weight", sa.Double(), nullable=True),
        sa.Column("probability", sa.Double(), nullable=True),
        sa.Column("polarity_up", sa.Double(), nullable=True),
        sa.Column("snr", sa.Double(), nullable=True),
        sa.Column("amplitude_nm_s", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["event_id"], ["event.id"], name=op.f("fk_pick_event_id")),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_pick_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_pick")),
    )
    op.create_index(op.f("ix_pick_event_id"), "pick", ["event_id"])
    op.create_index(op.f("ix_pick_time_us"), "pick", ["time_us"])
    op.create_table(
        "review",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("decision", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["event.id"], name=op.f("fk_review_event_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_review")),
    )
    op.create_index(op.f("ix_review_event_id"), "review", ["event_id"])
    op.create_table(
        "station_health",
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_station_health_run_id")),
        sa.PrimaryKeyConstraint("network", "station", name=op.f("pk_station_health")),
    )
    op.create_table(
        "stress",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("region", sa.Text(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_stress_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stress")),
    )
    op.create_index(op.f("ix_stress_run_id"), "stress", ["run_id"])
    op.create_table(
        "velocity_model",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("depth_km", sa.JSON(), nullable=False),
        sa.Column("vp", sa.JSON(), nullable=False),
        sa.Column("vs", sa.JSON(), nullable=False),
        sa.Column("adopted", sa.Boolean(), nullable=False),
        sa.Column("report", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_velocity_model_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_velocity_model")),
    )
    op.create_table(
        "differential_time",
        sa.Column("event_pair_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("difference_us", sa.BigInteger(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["event_pair_id"], ["event_pair.id"], name=op.f("fk_differential_time_event_pair_id")
        ),
        sa.PrimaryKeyConstraint(
            "event_pair_id", "network", "station", "phase", name=op.f("pk_differential_time")
        ),
    )
    op.create_table(
        "origin",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("velocity_model_id", sa.Integer(), nullable=True),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("depth_km", sa.Double(), nullable=True),
        sa.Column("rms_s", sa.Double(), nullable=True),
        sa.Column("gap_deg", sa.Double(), nullable=True),
        sa.Column("nearest_km", sa.Double(), nullable=True),
        sa.Column("log_odds", sa.Double(), nullable=True),
        sa.Column("n_picks", sa.Integer(), nullable=True),
        sa.Column("n_s_picks", sa.Integer(), nullable=True),
        sa.Column("n_stations", sa.Integer(), nullable=True),
        sa.Column("pick_score", sa.Integer(), nullable=True),
        sa.Column("s_pick_score", sa.Integer(), nullable=True),
        sa.Column("cluster", sa.Integer(), nullable=True),
        sa.Column("grade", sa.Text(), nullable=True),
        sa.Column("depth_resolved", sa.Boolean(), nullable=True),
        sa.Column("time_error_s", sa.Double(), nullable=True),
        sa.Column("horizontal_error_km", sa.Double(), nullable=True),
        sa.Column("depth_error_km", sa.Double(), nullable=True),
        sa.Column("cov_ee", sa.Double(), nullable=True),
        sa.Column("cov_en", sa.Double(), nullable=True),
        sa.Column("cov_ed", sa.Double(), nullable=True),
        sa.Column("cov_nn", sa.Double(), nullable=True),
        sa.Column("cov_nd", sa.Double(), nullable=True),
        sa.Column("cov_dd", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["event_id"], ["event.id"], name=op.f("fk_origin_event_id")),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_origin_run_id")),
        sa.ForeignKeyConstraint(
            ["velocity_model_id"], ["velocity_model.id"], name=op.f("fk_origin_velocity_model_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_origin")),
    )
    op.create_index(op.f("ix_origin_event_id"), "origin", ["event_id"])
    op.create_table(
        "station_term",
        sa.Column("velocity_model_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("p_delay_s", sa.Double(), nullable=False),
        sa.Column("s_delay_s", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["velocity_model_id"],
            ["velocity_model.id"],
            name=op.f("fk_station_term_velocity_model_id"),
        ),
        sa.PrimaryKeyConstraint(
            "velocity_model_id", "network", "station", name=op.f("pk_station_term")
        ),
    )
    op.create_table(
        "arrival",
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("pick_id", sa.Integer(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("used", sa.Boolean(), nullable=False),
        sa.Column("residual_s", sa.Double(), nullable=True),
        sa.Column("distance_km", sa.Double(), nullable=True),
        sa.Column("azimuth_deg", sa.Double(), nullable=True),
        sa.Column("takeoff_deg", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["origin_id"], ["origin.id"], name=op.f("fk_arrival_origin_id")),
        sa.ForeignKeyConstraint(["pick_id"], ["pick.id"], name=op.f("fk_arrival_pick_id")),
        sa.PrimaryKeyConstraint("origin_id", "pick_id", name=op.f("pk_arrival")),
    )
    op.create_index(op.f("ix_arrival_pick_id"), "arrival", ["pick_id"])
    op.create_table(
        "magnitude",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("uncertainty", sa.Double(), nullable=True),
        sa.Column("n_stations", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["origin_id"], ["origin.id"], name=op.f("fk_magnitude_origin_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_magnitude")),
    )
    op.create_index(op.f("ix_magnitude_origin_id"), "magnitude", ["origin_id"])
    op.create_table(
        "mechanism",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("origin_id", sa.Integer(), nullable=True),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("strike", sa.Double(), nullable=False),
        sa.Column("dip", sa.Double(), nullable=False),
        sa.Column("rake", sa.Double(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=True),
        sa.Column("uncertainty_deg", sa.Double(), nullable=True),
        sa.Column("gap_deg", sa.Double(), nullable=True),
        sa.Column("n_stations", sa.Integer(), nullable=True),
        sa.Column("probability", sa.Double(), nullable=True),
        sa.Column("polarity_misfit", sa.Double(), nullable=True),
        sa.Column("distribution_ratio", sa.Double(), nullable=True),
        sa.Column("mw", sa.Double(), nullable=True),
        sa.Column("centroid_depth_km", sa.Double(), nullable=True),
        sa.Column("double_couple_share", sa.Double(), nullable=True),
        sa.Column("variance_reduction", sa.Double(), nullable=True),
        sa.Column("m_rr", sa.Double(), nullable=True),
        sa.Column("m_tt", sa.Double(), nullable=True),
        sa.Column("m_pp", sa.Double(), nullable=True),
        sa.Column("m_rt", sa.Double(), nullable=True),
        sa.Column("m_rp", sa.Double(), nullable=True),
        sa.Column("m_tp", sa.Double(), nullable=True),
        sa.Column("details", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["event_id"], ["event.id"], name=op.f("fk_mechanism_event_id")),
        sa.ForeignKeyConstraint(
            ["origin_id"], ["origin.id"], name=op.f("fk_mechanism_origin_id"), ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name=op.f("fk_mechanism_run_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_mechanism")),
    )
    op.create_index(op.f("ix_mechanism_event_id"), "mechanism", ["event_id"])
    op.create_index(op.f("ix_mechanism_origin_id"), "mechanism", ["origin_id"])
    op.create_table(
        "station_magnitude",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("distance_km", sa.Double(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=True),
        sa.Column("amplitude_nm", sa.Double(), nullable=True),
        sa.Column("snr", sa.Double(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("rejected", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["origin_id"], ["origin.id"], name=op.f("fk_station_magnitude_origin_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_station_magnitude")),
    )
    op.create_index(op.f("ix_station_magnitude_origin_id"), "station_magnitude", ["origin_id"])
