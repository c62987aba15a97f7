import io
import re
from pathlib import Path

import matplotlib.style
import numpy as np
import pytest
from cases import attack, five
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

import trustsync
from trustsync import paper
from trustsync.report.drawing import time_figure
from trustsync.report.figures import print_digest
from trustsync.report.style import paper_style


def test_figures_fit_a_column_and_embed_truetype(tmp_path):
    growing = {"kind": "generator", "Psi": [[300]], "initial": [1]}
    scenario = five(defence={"kind": "none"}, attack=[attack(1, 0.5, growing)])
    before = matplotlib.rcParams["font.size"], matplotlib.rcParams["pdf.fonttype"]
    paths = trustsync.run(scenario, inline=True, report=False).figures(tmp_path / "new" / "folder")
    stems = ("graph", "states", "tracking_errors", "divergences", "beliefs_and_trust")
    assert [path.name for path in paths] == [
        f"{s}.{kind}" for s in stems for kind in ("png", "pdf")
    ]
    for png, pdf in zip(paths[::2], paths[1::2], strict=True):
        assert imread(png).shape[1] == 3.5 * 300
        assert b"/FontFile2" in pdf.read_bytes()
        assert b"/Type3" not in pdf.read_bytes()
    assert (matplotlib.rcParams["font.size"], matplotlib.rcParams["pdf.fonttype"]) == before


def pixels(figure):
    """As a window shows it, and as it is saved."""
    (canvas := FigureCanvasAgg(figure)).draw()
    shown = np.array(canvas.buffer_rgba())
    figure.savefig(saved := io.BytesIO(), dpi=50)
    return shown.tobytes(), saved.getvalue()


def test_figures_look_the_same_under_any_style_of_the_users():
    run = trustsync.run("formation", {"duration": 20, "dt": 0.1}, inline=True, report=False)
    fixtures = Path(__file__).parents[1] / "product" / "fixtures"
    study = trustsync.open_sweep(fixtures / "compare-format-1")
    ranking = trustsync.open_benchmark(fixtures / "benchmark-format-1")

    def drawn():
        return [
            *map(pixels, [*map(run.plot, ["graph", "plane", "x"]), study.plot(), ranking.plot()])
        ]

    usual, own = drawn(), {"savefig.transparent": True, "text.usetex": True}
    with matplotlib.style.context(["classic", "fivethirtyeight", "dark_background", own]):
        assert [a == b for a, b in zip(drawn(), usual, strict=True)] == [True] * 5
        assert matplotlib.rcParams["text.color"] == "white"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        run.plot().savefig("text.svg")
    assert "Time (s)</text>" in Path("text.svg").read_text("utf-8")


def test_axes_are_labelled_and_names_are_not_mathematics():
    scenario = five(duration=0.5, graph={"edges": [["$x^$", "_b"]]})
    digest = print_digest(trustsync.run(scenario, inline=True, report=False))
    with paper_style():
        upper, lower = time_figure(digest, digest.section("States")).axes
    assert [text.get_text() for text in upper.get_legend().get_texts()] == [r"\$x^\$", "_b"]
    assert (lower.get_xlabel(), lower.get_ylabel()) == ("Time (s)", "State, component 2")


def test_the_papers_figures_show_its_claims(tmp_path, monkeypatch):
    coarse = {"dt": 0.05, "duration": 40.0}
    monkeypatch.setattr(paper, "load", lambda name, keys: trustsync.load(name, keys | coarse))
    lines, saved = [], []
    monkeypatch.setattr(paper, "save", lambda *arguments: saved.append(arguments))
    folder = paper.reproduce_figures(tmp_path / "paper", True, lines.append)
    states = ["State, component 1", "State, component 2"]
    errors = [*states, "Tracking error"]
    content = [
        errors,
        states,
        errors,
        ["Folded-Gaussian\ndivergence (nats)"],
        states,
        states,
        ["Gaussian divergence\n(nats)"],
        states,
    ]
    assert {stem: [axes.get_ylabel() for axes in each.axes] for each, stem in saved} == {
        folder / f"figure{number}": labels for number, labels in enumerate(content, 2)
    }
    assert sorted(path.name for path in folder.glob("fig?")) == [f"fig{n}" for n in "234679"]
    assert (folder / "claims.txt").read_text("utf-8").splitlines() == lines
    numbers = (re.search(r"(?:within|by|ends|ends at) ([\d.,]+)", line)[1] for line in lines)
    shown = dict(enumerate((float(number.replace(",", "")) for number in numbers), 2))
    assert max(shown[2], shown[6], shown[9]) < 0.15
    assert [shown[3], shown[4], shown[7]] == pytest.approx([10, 2.36, 1.36], rel=0.1)
    assert min(shown[5], shown[8]) > 2
    with pytest.raises(trustsync.ScenarioError, match="nothing is overwritten"):
        paper.reproduce_figures(folder, True, lines.append)
