"""The manual against the product."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

from catalog import Project
from catalog.cli import app
from catalog.settings.reference import reference
from db.tables import metadata

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def test_the_settings_page_is_the_generated_one():
    assert page("settings") == reference()


def test_every_command_method_and_table_is_described():
    methods = [name for name in vars(Project) if not name.startswith("_")]
    named = {
        "commands": typer.main.get_command(app).commands,
        "python": methods,
        "schema": metadata.tables,
    }
    for name, words in named.items():
        assert [word for word in words if not re.search(rf"[`.]{word}\b", page(name))] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!http)([^)#]+)", path.read_text())
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_the_example_of_a_numerical_package_runs():
    names = {}
    exec(re.findall(r"```python\n(.*?)```", page("python"), re.S)[-1], names)
    assert 1e-8 < abs(names["transverse"]).max() < 1e-4


def test_the_tutorial_works_on_the_demo(hypocat, tmp_path):
    report = hypocat("demo", tmp_path / "demo").stdout
    assert "; 0 false" in report
    assert int(re.search(r"grade [AB], (\d+)° from the truth", report)[1]) < 10
    assert int(re.search(r"class A or B are (\d+)°", report)[1]) < 20
    lines = re.findall(r"^hypocat (.*?)(?: >.*)?$", page("tutorial"), re.M)
    for command in [shlex.split(line) for line in lines if not line.startswith("init")]:
        in_project = [
            tmp_path / word if "." in word or word == "tomography" else word for word in command
        ]
        hypocat("-C", tmp_path / "demo", *in_project)
    assert (tmp_path / "tomography" / "EQKS").stat().st_size > 5000
