"""The view of robots and vehicles: what it reads, and what the pages and the figure show."""

import numpy as np
import pytest
from cases import INTEGRATOR, attack, five, run
from playwright.sync_api import expect

import trustsync
from trustsync.report.digest import Digest
from trustsync.report.plane import ABSENT, CUT, IN_USE, SILENT, Frames

PUSH = {"kind": "constant", "value": [5, 0]}
ROBOTS = {
    "duration": 4.0,
    "dt": 0.02,
    "dynamics": {"A": [[0, 0], [0, 0]], "B": [[1, 0], [0, 1]]},
    "graph": {"edges": [["<i>a", "b"], ["b", "c"], ["<i>a", "c"]]},
    "formation": {"offsets": {"b": [2, 0], "c": [0, 2]}},
    "attack": [attack("b", 2.0, PUSH)],
    "labels": {"states": ["East (m)", "North (m)"]},
}


@pytest.mark.parametrize(
    ("name", "position"),
    [
        ("formation", [0, 1]),
        ("rendezvous", [0, 1]),
        ("unicycles", [0, 1]),
        ("platoon", [0]),
        ("platoon-headway", [0]),
        ("imp-attack", []),
        ("heterogeneous", []),
    ],
)
def test_a_scenario_shows_which_components_are_its_position(name, position):
    assert trustsync.load(name).display.position == position


def test_frames_have_the_true_places_and_miss_no_cut_between_them():
    result = run(ROBOTS, {"attack.stop": 2.1, "duration": 16})
    plane = Digest.whole(result, 100, 2).frames.plane
    frames = Frames(plane, np.array([0, 90, 799, 800]))
    for block in result.blocks():
        frames.push(block)
    assert np.array_equal(frames.places.transpose(2, 0, 1), result.x[frames.steps])
    link = result.links.index(("b", "c"))
    assert result.array("link_share")[799, link] == 1
    assert frames.links[plane.picture.links.index(link)].tolist() == [IN_USE, IN_USE, CUT, IN_USE]


def test_a_link_out_of_range_is_absent_and_one_that_is_out_is_silent():
    scenario = five(
        dynamics=INTEGRATOR,
        graph={"kind": "complete", "size": 3, "range": 2},
        initial={"states": {"1": [0], "2": [1], "3": [50]}},
        fault=[{"kind": "outage", "link": [1, 2]}],
        defence={"kind": "none"},
        duration=1,
    )
    result = run(scenario)
    frames = Digest.whole(result, 100, 2).frames
    states = dict(zip(result.links, frames.links[:, -1], strict=True))
    assert states == dict.fromkeys(result.links, ABSENT) | {(1, 2): SILENT, (2, 1): IN_USE}


def test_the_figure_has_the_places_at_its_time():
    result = run(ROBOTS)
    axes = result.plot("plane", t=2.5).axes[0]
    assert np.array_equal(axes.collections[-1].get_offsets(), result.x[125])
    assert (axes.get_xlabel(), axes.get_title()) == ("East (m)", "At 2.5 s")
    assert sorted(arrow.get_linestyle() for arrow in axes.patches) == ["-", "-", "--"]
    with pytest.raises(trustsync.ScenarioError, match="from 0 to 4 s"):
        result.plot("plane", t=9)
    crashed = run(ROBOTS, {"fault": [{"kind": "crash", "agent": "c", "start": 1}]})
    assert np.array_equal(
        crashed.plot("plane").axes[0].collections[-1].get_offsets(), crashed.x[-1, :2]
    )


def slide(page, frame):
    page.locator("#plane-time").fill(str(frame))
    drawn = page.evaluate("document.getElementById('plane-canvas').toDataURL()")
    return page.inner_text("#plane-clock"), page.inner_text("#plane-cuts"), drawn


def test_the_reports_slider_shows_links_as_they_are_cut(page):
    page.goto(run(ROBOTS).report().as_uri())
    before, after = slide(page, 100), slide(page, 101)
    assert before[:2] == ("2 s", "No link is cut.")
    assert after[:2] == ("2.02 s", "Cut: b → c")
    assert before[2] != after[2]
    slide(page, 195)
    page.click("#plane-play")
    expect(page.locator("#plane-clock")).to_have_text("4 s")
    assert page.inner_text("#plane-play") == "Play"
    page.goto(run(five(duration=0.1)).report().as_uri())
    assert page.locator("#plane").is_hidden()


def test_the_live_page_follows_the_run_and_goes_back(start, page):
    going = start(ROBOTS | {"duration": 600, "attack": [], "runtime": {"speed": 1}}, watch=True)
    page.goto(f"http://127.0.0.1:{going.address['port']}/?token={going.address['token']}")
    expect(page.locator("#plane-cuts")).to_have_text("No link is cut.")
    trustsync.inject(going.folder, attack={"on": "actuator", "agent": "b", "signal": PUSH})
    expect(page.locator("#plane-cuts")).to_have_text("Cut: b → c")
    assert slide(page, 0)[1] == "No link is cut."
