"""Bad input gets one message that names the file and the cause."""

import pytest

from tests.catalog.helpers import add_settings


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--stations", "absent.csv", "absent.csv: No such file"),
        ("--stations", "strangers.csv", "strangers.csv: no station matches any waveform"),
        ("--model", "metres.csv", "metres.csv, line 2: vp '5000' looks like m/s"),
        ("--waveforms", "absent", "absent: the waveform archive does not exist"),
        ("--units", "nm/s", "units = 'nm/s': input should be 'counts'"),
        ("--database", "oracle://", "only SQLite and PostgreSQL"),
    ],
)
def test_init_leaves_nothing_behind(
    command, simulated, tmp_path, monkeypatch, option, value, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "metres.csv").write_text("depth_km,vp,vs\n0,5000,3000\n")
    (tmp_path / "strangers.csv").write_text("network,station,latitude,longitude\nXX,A,46,8\n")
    given = {
        "--stations": simulated / "stations.xml",
        "--waveforms": simulated / "archive/2024/SM/S01",
    }
    options = [word for pair in (given | {option: value}).items() for word in pair]
    assert words in command("init", "new", *options, fails=True).err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("section", "line", "words"),
    [
        ("trigger", "quantil = 0.9", "trigger.quantil (did you mean trigger.quantile?)"),
        ("trigger", "sta = 0.5", "did you mean trigger.sta_s?"),
        ("trigger", "min_stations = 4", "did you mean search.min_stations?"),
        ("trigger", "sta_s = -1", "trigger.sta_s = -1: input should be greater than 0"),
        ("trigger", "sta_s = fast", "line"),
    ],
)
def test_a_bad_setting_is_named(command, processed, section, line, words):
    add_settings(processed, section, line)
    message = command("-C", processed, "run", fails=True).err
    assert "hypocat.toml: " in message
    assert words in message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-C elsewhere status", "`hypocat init` makes a project"),
        ("pick absent.mseed", "absent.mseed: no such file"),
        ("pick hypocat.toml", "hypocat.toml: not a waveform file"),
        ("pick hypocat.toml --calibration hypocat.toml", "not a calibration file"),
        ("import picks absent.csv", "absent.csv: No such file"),
        ("evaluate absent.csv", "absent.csv: No such file"),
        ("run --start yesterday", "'yesterday' is not a time"),
        ("locate", "the catalog has no events"),
        ("models --show 9", "no velocity model 9"),
        ("plot event out.png", "no located event"),
        ("plot sections out.png", "no located event"),
        ("plot errors out.png", "no origin has errors"),
        ("plot residuals out.png", "has residuals"),
        ("plot pie out.png", "unknown figure 'pie'"),
        ("plot map out.txt", "out.txt: name the figure .png"),
    ],
)
def test_in_a_project_without_events(command, new_project, tmp_path, monkeypatch, arguments, words):
    new_project(waveforms=None)
    monkeypatch.chdir(tmp_path / "project")
    assert words in command(*arguments.split(), fails=True).err
