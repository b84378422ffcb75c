"""The code in the manual runs, and its links lead somewhere."""

import re
from pathlib import Path

import matplotlib
import pytest
import typer

import jaxalt
from jaxalt.cli import app
from tests.support import printed

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
SLOWEST = ("lots", "failure-modes", "degradation", "decisions")
CODE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PROMISE = re.compile(r"^(\S.*?)  # → (-?[\d.]+)$", re.MULTILINE)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.everything] * (page.stem in SLOWEST))
        for page in PAGES
        if CODE.search(page.read_text())
    ],
)
def test_the_code_runs_and_gives_the_figures_shown(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"printed": printed}
    for block in CODE.findall(page.read_text()):
        exec(
            compile(PROMISE.sub(r"assert (\1) == printed('\2'), (\1)", block), page.name, "exec"),
            names,
        )
    assert "jaxalt" in names or "planning" in names


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            assert (target := page.parent / name if name else page).exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in anchors, (page.name, name, anchor)


def test_the_reference_names_everything_public():
    library, commands = (
        (ROOT / "docs" / name).read_text() for name in ("library.md", "command.md")
    )
    members = [name for kind in (jaxalt.Fit, jaxalt.Fits) for name in dir(kind) if name[0] != "_"]
    for name in [*jaxalt.__all__, *jaxalt.plot.__all__, *jaxalt.planning.__all__, *members]:
        assert re.search(rf"[`.]{name}\b", library), name
    for command in typer.main.get_command(app).commands.values():
        for flag in (option for parameter in command.params for option in parameter.opts):
            assert not flag.startswith("--") or re.search(rf"`{flag}\b", commands), flag
