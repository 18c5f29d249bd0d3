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
        sa.Column("problem", sa.Text()),
        sa.PrimaryKeyConstraint("path", name="pk_archive_file"),
    )
    op.create_table(
        "event",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("public_id", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("slice_start_us", sa.BigInteger()),
        sa.Column("preferred_origin_id", sa.Integer()),
        sa.Column("preferred_magnitude_id", sa.Integer()),
        sa.PrimaryKeyConstraint("id", name="pk_event"),
        sa.UniqueConstraint("public_id", name="uq_event_public_id"),
    )
    op.create_index("ix_event_slice_start_us", "event", ["slice_start_us"])
    op.create_index("ix_event_time_us", "event", ["time_us"])
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("command", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("started_us", sa.BigInteger(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_run"),
    )
    op.create_table(
        "event_pair",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("first_event_id", sa.Integer(), nullable=False),
        sa.Column("second_event_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["first_event_id"], ["event.id"], name="fk_event_pair_first_event_id"
        ),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_event_pair_run_id"),
        sa.ForeignKeyConstraint(
            ["second_event_id"], ["event.id"], name="fk_event_pair_second_event_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_event_pair"),
    )
    op.create_index("ix_event_pair_first_event_id", "event_pair", ["first_event_id"])
    op.create_table(
        "ledger",
        sa.Column("start_us", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("end_us", sa.BigInteger(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("failure", sa.Text()),
        sa.Column("coverage_s", sa.JSON(), nullable=False),
        sa.Column("problems", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_ledger_run_id"),
        sa.PrimaryKeyConstraint("start_us", name="pk_ledger"),
    )
    op.create_table(
        "pick",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("event_id", sa.Integer()),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("earliest_us", sa.BigInteger()),
        sa.Column("latest_us", sa.BigInteger()),
        sa.Column("quality", sa.Integer()),
        sa.Column("uncertainty_s", sa.Double()),
        sa.Column("weight", sa.Double()),
        sa.Column("probability", sa.Double()),
        sa.Column("polarity_up", sa.Double()),
        sa.Column("snr", sa.Double()),
        sa.ForeignKeyConstraint(["event_id"], ["event.id"], name="fk_pick_event_id"),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_pick_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_pick"),
    )
    op.create_index("ix_pick_event_id", "pick", ["event_id"])
    op.create_index("ix_pick_time_us", "pick", ["time_us"])
    op.create_table(
        "velocity_model",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("depth_km", sa.JSON(), nullable=False),
        sa.Column("vp", sa.JSON(), nullable=False),
        sa.Column("vs", sa.JSON(), nullable=False),
        sa.Column("adopted", sa.Boolean(), nullable=False),
        sa.Column("report", sa.JSON()),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_velocity_model_run_id"),
        sa.PrimaryKeyConstraint("id", name="pk_velocity_model"),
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
            ["event_pair_id"], ["event_pair.id"], name="fk_differential_time_event_pair_id"
        ),
        sa.PrimaryKeyConstraint(
            "event_pair_id", "network", "station", "phase", name="pk_differential_time"
        ),
    )
    op.create_table(
        "origin",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("event_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("velocity_model_id", sa.Integer()),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("depth_km", sa.Double()),
        sa.Column("rms_s", sa.Double()),
        sa.Column("gap_deg", sa.Double()),
        sa.Column("nearest_km", sa.Double()),
        sa.Column("log_odds", sa.Double()),
        sa.Column("n_picks", sa.Integer()),
        sa.Column("n_s_picks", sa.Integer()),
        sa.Column("n_stations", sa.Integer()),
        sa.Column("pick_score", sa.Integer()),
        sa.Column("s_pick_score", sa.Integer()),
        sa.Column("cluster", sa.Integer()),
        sa.Column("grade", sa.Text()),
        sa.Column("depth_resolved", sa.Boolean()),
        sa.Column("time_error_s", sa.Double()),
        sa.Column("horizontal_error_km", sa.Double()),
        sa.Column("depth_error_km", sa.Double()),
        sa.Column("cov_ee", sa.Double()),
        sa.Column("cov_en", sa.Double()),
        sa.Column("cov_ed", sa.Double()),
        sa.Column("cov_nn", sa.Double()),
        sa.Column("cov_nd", sa.Double()),
        sa.Column("cov_dd", sa.Double()),
        sa.ForeignKeyConstraint(["event_id"], ["event.id"], name="fk_origin_event_id"),
        sa.ForeignKeyConstraint(["run_id"], ["run.id"], name="fk_origin_run_id"),
        sa.ForeignKeyConstraint(
            ["velocity_model_id"], ["velocity_model.id"], name="fk_origin_velocity_model_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_origin"),
    )
    op.create_index("ix_origin_event_id", "origin", ["event_id"])
    op.create_table(
        "station_term",
        sa.Column("velocity_model_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("p_delay_s", sa.Double(), nullable=False),
        sa.Column("s_delay_s", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["velocity_model_id"], ["velocity_model.id"], name="fk_station_term_velocity_model_id"
        ),
        sa.PrimaryKeyConstraint("velocity_model_id", "network", "station", name="pk_station_term"),
    )
    op.create_table(
        "arrival",
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("pick_id", sa.Integer(), nullable=False),
        sa.Column("phase", sa.Text(), nullable=False),
        sa.Column("used", sa.Boolean(), nullable=False),
        sa.Column("residual_s", sa.Double()),
        sa.Column("distance_km", sa.Double()),
        sa.Column("azimuth_deg", sa.Double()),
        sa.Column("takeoff_deg", sa.Double()),
        sa.ForeignKeyConstraint(["origin_id"], ["origin.id"], name="fk_arrival_origin_id"),
        sa.ForeignKeyConstraint(["pick_id"], ["pick.id"], name="fk_arrival_pick_id"),
        sa.PrimaryKeyConstraint("origin_id", "pick_id", name="pk_arrival"),
    )
    op.create_index("ix_arrival_pick_id", "arrival", ["pick_id"])
    op.create_table(
        "magnitude",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("uncertainty", sa.Double()),
        sa.Column("n_stations", sa.Integer()),
        sa.ForeignKeyConstraint(["origin_id"], ["origin.id"], name="fk_magnitude_origin_id"),
        sa.PrimaryKeyConstraint("id", name="pk_magnitude"),
    )
    op.create_index("ix_magnitude_origin_id", "magnitude", ["origin_id"])
    op.create_table(
        "station_magnitude",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("origin_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("distance_km", sa.Double(), nullable=False),
        sa.Column("time_us", sa.BigInteger()),
        sa.Column("amplitude_nm", sa.Double()),
        sa.Column("snr", sa.Double()),
        sa.Column("value", sa.Double()),
        sa.Column("rejected", sa.Text()),
        sa.ForeignKeyConstraint(
            ["origin_id"], ["origin.id"], name="fk_station_magnitude_origin_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_station_magnitude"),
    )
    op.create_index("ix_station_magnitude_origin_id", "station_magnitude", ["origin_id"])
