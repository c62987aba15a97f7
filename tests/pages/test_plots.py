"""`Run.plot`, labels, LaTeX, and how things show themselves in a notebook."""

import io
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cases import attack, five, run

import trustsync
from trustsync.report.cells import cell
from trustsync.report.latex import tabular

LABELS = {
    "states": ["Speed (m/s)", "Cost ($) <b>"],
    "inputs": ["Force (N)"],
    "unit": "m",
    "names": {"t": "Step"},
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    scenario = five(duration=2.0, attack=[attack(5, 1.0)], labels=LABELS, description="<script>")
    return run(scenario, out=tmp_path_factory.mktemp("plots") / "run")


def test_a_plot_has_the_runs_numbers_under_the_scenarios_labels(result):
    figure = result.plot("x", "u", "trust", "distance", agents=[4, "1"], components=[0])
    labels = [axes.get_ylabel().replace("\n", " ") for axes in figure.axes]
    assert labels == ["Speed (m/s)", "Force (N)", "Trust", "Distance from the intact mean (m)"]
    assert figure.axes[-1].get_xlabel() == "Step"
    states, inputs, trust = (np.array([e.get_ydata() for e in a.lines]) for a in figure.axes[:3])
    assert np.array_equal(states.T, result.x[:, [3, 0], 0])
    assert np.array_equal(inputs.T, result.array("u")[:, [3, 0], 0])
    assert np.array_equal(trust.T, result.trust[:, [r == 4 for _, r in result.links]])
    assert result.plot().axes[1].get_ylabel() == r"Cost (\$) <b>"


def test_every_quantity_can_be_plotted(result):
    assert all(result.plot(name).axes[0].lines for name in result.quantities)


def test_a_restyled_figure_is_saved_for_print(result):
    figure = pickle.loads(pickle.dumps(result.plot("graph")))
    figure.suptitle("Mine")
    figure.savefig(saved := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in saved.getvalue()
    assert b"/Type3" not in saved.getvalue()


@pytest.mark.parametrize(
    ("what", "options", "message"),
    [
        (["beleif"], {}, "did you mean 'belief'"),
        (["measures"], {}, "no 'measures' to plot"),
        (["plane"], {}, "plane.position"),
        (["graph", "x"], {}, "a figure of its own"),
        ([], {"agents": [9]}, "unknown agent 9"),
        ([], {"agents": []}, "at least one"),
        ([], {"components": [2]}, "choose from 0, 1"),
        ([], {"t": 1}, "goes with 'plane'"),
    ],
)
def test_what_cannot_be_plotted_is_refused(result, what, options, message):
    with pytest.raises(trustsync.ScenarioError, match=message):
        result.plot(*what, **options)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"labels.states": ["One"]}, "labels.states: not used: it has 1, not 2"),
        ({"labels.names.spred": "S"}, "did you mean 'spread'"),
        ({"plane.position": [0, 2]}, "plane.position: not used"),
    ],
)
def test_labels_that_do_not_fit_are_noted(changes, warning):
    (found,) = trustsync.load(five(), changes).warnings
    assert warning in found


def test_the_bundled_labels_fit():
    warnings = [text for name in trustsync.bundled() for text in trustsync.load(name).warnings]
    assert not [text for text in warnings if text.startswith(("labels", "plane"))]


def test_a_run_and_a_scenario_show_themselves_with_text_as_text(result, page):
    changed = result.scenario.replace({"noise.link": 0.2})
    page.set_content(result._repr_html_() + changed._repr_html_())
    text = page.inner_text("body")
    assert all(part in text for part in ("5 → 4 at 1.01 s", "<script>", "noise.link = 0.2"))
    assert page.evaluate("[document.scripts.length, document.images[0].naturalWidth]") == [0, 840]


HOSTILE = [["[1]", r"\input{x} 5% & $_#^~<|>"], ["*", "-1.5e-07 ± 2e+03 (71–99) ∞ –"]]


def test_latex_sets_numbers_and_leaves_text_as_text():
    assert tabular(["Key", "Links wrongly cut"], HOSTILE).splitlines()[3:7] == [
        r"Key & \shortstack{Links \\ wrongly cut} \\",
        r"\midrule",
        r"{[}1] & \textbackslash{}input\{x\} 5\% \& \$\_\#\textasciicircum{}\textasciitilde{}"
        r"\textless{}\textbar{}\textgreater{} \\",
        r"{*} & $-1.5 \times 10^{-7}$ $\pm$ $2 \times 10^{3}$ (71--99) $\infty$ -- \\",
    ]


SYMBOLS = {
    "σ ≤ 5 µs": r"{\ensuremath{\sigma}} {\ensuremath{\leq}} 5 {\textmu}s",
    "s⁻¹ x₁ᵢ": r"s\textsuperscript{$-$1} x\textsubscript{1i}",
    "ẋ θ̂": r"\ensuremath{\dot{x}} \ensuremath{\hat{{\ensuremath{\theta}}}}",
    "e\u0301 𝜎": r"{\'e} {\ensuremath{\sigma}}",
    "＼input｛x｝": r"\textbackslash{}input\{x\}",
}
GREEK = "".join(map(chr, [*range(ord("α"), ord("ω") + 1), *range(ord("Α"), ord("Ρ") + 1)]))
MORE_SYMBOLS = [GREEK, "ΣΦΨΩ ϕϵϑ ‖x‖ ≥ ≠ ≈ ≲ ∈ ℝ ℒ₂ √2 ∑ ∂ ∇ → ↔ × · ° ‰ ½ € ß ø č — “a” a‑b x̄"]


@pytest.mark.parametrize("text", SYMBOLS)
def test_latex_typesets_symbols_in_headings_keys_and_figures(text):
    assert tabular([text, "B"], [[text, text]]).count(SYMBOLS[text]) == 3


def test_latex_names_its_packages_and_leaves_other_scripts_to_the_document():
    assert tabular(["ℒ"], [["ж 中"]]).startswith("% needs \\usepackage{booktabs,amssymb}\n")
    assert tabular(MORE_SYMBOLS, []).isascii() and "ж 中 한" in tabular(["ж 中 한"], [])


def test_a_notebook_counts_the_lines_that_it_leaves_out():
    lines = [("Read", f"file {k}") for k in range(42)] + [("Warning", "late")]
    assert "and 2 more under Read, 1 more under Warning" in cell("Title", lines)
    assert "more" not in cell("Title", lines[:40])


def test_a_run_exports_its_figures_of_merit_as_latex(result):
    text = result.export("table.tex").read_text("utf-8")
    assert text == result.latex()
    assert rf"Spread of intact agents (m) & {result.summary['spread']:.3g} \\" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
def test_the_tables_compile(result):
    body = result.latex() + tabular(["A b", "Links wrongly cut"], HOSTILE)
    body += (symbols := tabular(["A"], [[text] for text in (*SYMBOLS, *MORE_SYMBOLS)]))
    needs = symbols.splitlines()[0].removeprefix("% needs ")
    head = rf"\documentclass{{article}}{needs}\begin{{document}}"
    Path("paper.tex").write_text(f"{head}\n{body}\\end{{document}}", "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, timeout=60)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_every_kind_of_part_works_without_a_file():
    class Deaf(trustsync.Defence):
        def judge(self, inbox):
            self.trust[:] = 0.5

    class Law(trustsync.ControlLaw):
        def control(self, inbox, share):
            return self.view.total(share)[:, None]

    class Doubling(trustsync.Plant):
        def derivative(self, t, x, u):
            return 2 * u

    class Rarely(trustsync.SendRule):
        def speaks(self, step, outbox):
            return step % 5 == 0

    class Three(trustsync.Signal):
        def value(self, t, state):
            return 3.0

    class Last(trustsync.Measure):
        def values(self, t, x):
            return x[..., -1, 0]

    scenario = {
        "duration": 1.0,
        "dynamics": {"A": [[0]], "B": [[1]], "plant": Doubling},
        "graph": {"edges": [[1, 2]]},
        "initial": {"box": 0},
        "control": {"law": Law},
        "communication": {"rule": Rarely},
        "defence": {"kind": Deaf},
        "attack": [attack(2, 0.0, {"kind": Three})],
        "measure": [{"kind": Last}],
    }
    alone, swept = run(scenario), trustsync.sweep(scenario, seeds=2, report=False).table
    assert [alone.measures["last"][-1], *swept["last"]] == pytest.approx([2 * (0.5 + 3)] * 3)
    assert alone.summary["messages"] == 2 * 21
