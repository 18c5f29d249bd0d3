from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

import db
from db import tables
from db.engine import REVISION, SchemaError, open_engine, writing
from tests.db.catalogs import begin_run


def test_the_migrations_make_the_tables(engine):
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_the_known_revision_is_the_newest():
    assert ScriptDirectory(Path(db.__file__).with_name("migrations")).get_heads() == [REVISION]


def test_a_newer_catalog_is_refused(engine, database_url):
    with writing(engine) as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SchemaError, match="newer hypocat"):
        open_engine(database_url)


def test_a_reader_sees_one_moment_and_does_not_hold_up_the_writer(engine):
    runs = sa.select(sa.func.count()).select_from(tables.run)
    with engine.connect() as reader:
        assert reader.scalar(runs) == 0
        with writing(engine) as writer:
            begin_run(writer)
        assert reader.scalar(runs) == 0
        reader.rollback()
        assert reader.scalar(runs) == 1


def test_foreign_keys_hold(engine):
    with pytest.raises(sa.exc.IntegrityError), writing(engine) as connection:
        connection.execute(tables.stress.insert().values(id=1, run_id=7, region="", result={}))
