"""`worst-case` and `benchmark`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import cli, figures, five, write

import trustsync
from trustsync.ranking import scores, suite
from trustsync.search.space import AttackSpace, Budget

SMALL = five(dynamics={"A": [[0]], "B": [[1]]}, graph={"kind": "complete", "size": 4}, dt=0.05)
MINE = """
from trustsync import Defence

class Mine(Defence):
    told = "<b>nothing</b>"

    def setup(self, level):
        self.trust[...] = level
"""


def test_the_search_finds_the_closed_form_and_writes_a_scenario_that_gives_it():
    """A constant push f on one of N integrators moves their mean by f·t/N."""
    scenario = write(Path("plain.toml"), SMALL | {"defence": {"kind": "none", "arm_after": 1.0}})
    budget = "--on", "actuator", "--amplitude", 2, "--among", "2,3"
    done = cli("worst-case", scenario, *budget, "--trials", 40, "--seeds", 3, "--out", "found")
    assert done.returncode == 0 and "Fresh seeds" in done.stdout, done.stderr
    found = json.loads(Path("found/worst-case.json").read_text())
    assert 0.85 * 1.5 < found["error"] <= 2 * 3.0 / 4 and found["attacks"][0]["agent"] in (2, 3)
    fresh = pd.read_csv("found/results.csv")
    assert fresh["seed"].tolist() == [2, 3, 4]
    assert figures("found/scenario.toml", seeds=[2, 3, 4])["error"] == pytest.approx(fresh["error"])


def test_a_stealthy_search_prefers_a_small_attack_that_raises_no_alarm():
    found = trustsync.worst_case(SMALL, on=["actuator"], stealthy=True, trials=24, seeds=2, jobs=1)
    tried = pd.read_csv(found.path / "trials.csv")
    assert tried["noticed"].any() and not found.summary["noticed_in_search"]
    assert found.summary["harm_in_search"] == pytest.approx(tried["harm"][~tried["noticed"]].max())


@pytest.mark.parametrize("name", ["imp-attack", "heterogeneous", "output-feedback", "platoon"])
def test_every_point_is_an_attack_within_the_budget(name):
    scenario = trustsync.load(name)
    space = AttackSpace(scenario, Budget(agents=2, amplitude=3.333, after=5.0))
    for point in [
        *np.random.default_rng(0).random((20, space.dimensions)),
        np.ones(space.dimensions),
    ]:
        attacks = scenario.replace({"attack": space.attacks(point)}).settings.attack
        assert len({each.link[0] if each.link else each.agent for each in attacks}) == 2
        for each in attacks:
            assert 5 <= each.start < scenario.settings.duration
            assert (
                np.abs(getattr(each.signal, "amplitude", None) or each.signal.value).max() <= 3.333
            )


@pytest.mark.parametrize(
    "wrong",
    [{"agents": 4}, {"among": [9]}, {"on": ["liars"]}, {"amplitude": np.nan}, {"trials": 10**9}],
    ids=str,
)
def test_a_bad_budget_is_refused_by_name_before_anything_is_written(wrong):
    with pytest.raises(trustsync.ScenarioError, match=f"{next(iter(wrong))}: "):
        trustsync.worst_case(SMALL, **wrong)
    assert not Path("searches").exists()


def test_the_benchmark_ranks_a_users_defence_beside_the_built_in_ones(monkeypatch):
    Path("mine.py").write_text(MINE)
    with pytest.raises(trustsync.ScenarioError, match="allow-code"):
        trustsync.benchmark(["mine.py:Mine"])
    tiny = trustsync.load(SMALL)
    tracks = [
        replace(track, quick=1) for track in suite.TRACKS if track.name in ("ideal", "no attack")
    ]
    tracks.append(replace(suite.TRACKS[-1], case=lambda _: ("searched", tiny)))
    monkeypatch.setattr(suite, "TRACKS", tracks)
    entrants = ["guarded", "mine.py:Mine"]
    result = trustsync.benchmark(entrants, params={"level": 0}, quick=True, allow_code=True)
    assert result.ranking.index.tolist() == entrants
    assert result.ranking[["ideal", "no attack"]].to_numpy().tolist() == [[1, 1], [0, 0]]
    page = (result.path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;nothing" in page and "<b>nothing" not in page
    assert len(pd.read_csv(result.path / "results.csv")) == 6
    opened = trustsync.open_benchmark()
    assert opened.latex() == result.latex() == (result.path / "ranking.tex").read_text("utf-8")
    assert opened.latex().splitlines()[6].startswith("Mine & ")
    ideal = opened.plot().axes[1]
    assert [bars[0].get_xdata()[0] for bars in ideal.containers] == [100, 0]
    assert "Mine: &lt;b&gt;nothing" in opened._repr_html_()
    with pytest.raises(trustsync.ScenarioError, match="no finished benchmark"):
        trustsync.open_benchmark(".")


def test_rates_have_wilsons_interval():
    found = scores.rate(np.arange(20) < 17)
    centre, half = (17 + 1.96**2 / 2), 1.96 * (17 * 3 / 20 + 1.96**2 / 4) ** 0.5
    expected = np.array([centre - half, centre + half]) / (20 + 1.96**2)
    assert [found["low"], found["high"]] == pytest.approx(expected, abs=1e-4)


def test_the_suite_gives_the_cases_of_its_version():
    seeds = [track.case(1)[1].settings.seed for track in suite.TRACKS]
    assert (suite.VERSION, seeds) == (
        1,
        [309580411, 309580411, 1787106797, 309580411, 1738646385, 487903577, 177225172],
    )
