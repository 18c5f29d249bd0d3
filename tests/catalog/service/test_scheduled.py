import os

import pytest

from catalog import Project
from catalog.service import scheduled


@pytest.fixture
def run_all(monkeypatch):
    """Each stage as the daemon's worker runs it, but here; gives their lines for the log."""
    monkeypatch.setattr(os, "nice", lambda _: 0, raising=False)
    return lambda folder: {name: scheduled._in_worker(folder, name) for name in scheduled.STAGES}


def test_no_stage_fails_on_a_project_that_has_no_data_yet(new_project, tmp_path, run_all):
    (tmp_path / "inbox").mkdir()
    new_project(waveforms=tmp_path / "inbox")
    lines = run_all(tmp_path / "project")
    assert (lines["relocate"], lines["stress"]) == ("no new origins", "no new mechanisms")


def test_a_second_round_repeats_no_work(processed, run_all):
    first, origins = run_all(processed), Project(processed).origins()
    assert int(first["mechanisms"].split()[0]) > 0 and "double-difference" in set(origins["method"])
    second = run_all(processed)
    assert (second["relocate"], second["mechanisms"]) == ("no new origins", "0 new mechanisms")
    assert len(Project(processed).origins()) == len(origins)
