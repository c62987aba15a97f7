"""What each link fault does to the messages, seen in the age of the newest one."""

import numpy as np
import pytest
from cases import five, simulate

import trustsync

PAIR = five(graph={"edges": [[1, 2]]}, defence={"kind": "none"}, noise={"link": 0})


def ages(fault, seeds=None, **changes):
    return simulate(PAIR | {"fault": [fault]}, changes, seeds).link("age")[0]


@pytest.mark.parametrize(("burst", "length"), [(None, 1.25), (5, 5.0)])
def test_loss_has_its_rate_and_its_burst_length(burst, length):
    fault = {"kind": "loss", "probability": 0.2} | ({"burst": burst} if burst else {})
    lost = ages(fault, list(range(200))) != 0
    bursts = (lost[1:] & ~lost[:-1]).sum()
    assert lost.mean() == pytest.approx(0.2, abs=0.01)
    assert lost[1:].sum() / bursts == pytest.approx(length, rel=0.05)


def test_a_delayed_link_shows_the_state_of_that_long_ago():
    block = simulate(PAIR | {"fault": [{"kind": "delay", "delay": 0.05}]})
    x, age = block.agent("x"), block.link("age")[0]
    assert np.isnan(age[:5]).all()
    assert (age[5:] == 5).all()
    assert block.agent("tracking_error")[1, 5:] == pytest.approx(x[0, :-5] - x[1, 5:])


def test_jitter_and_reordering_never_take_a_link_back_in_time():
    for fault in (
        {"kind": "delay", "delay": 0.05, "jitter": 0.03},
        {"kind": "reorder", "probability": 0.3},
    ):
        age = ages(fault)[10:]
        assert np.diff(age).max() == 1
        assert age.max() <= 8
        assert len(set(age)) > 2


def test_duplicates_are_counted_and_change_nothing():
    run = trustsync.run(
        PAIR | {"fault": [{"kind": "duplicate", "probability": 0.5}]}, inline=True, report=False
    )
    link = run.summary["network"]["links"][0]
    assert link["duplicated"] == pytest.approx(200, abs=40)
    assert link["superseded"] == pytest.approx(link["duplicated"], abs=2)
    assert (link["loss"], link["delivered"]) == (0, 401)
    assert np.array_equal(run.x.swapaxes(0, 1), simulate(PAIR).agent("x"))


def test_an_outage_is_held_then_dropped_then_healed():
    block = simulate(PAIR | {"fault": [{"kind": "outage", "start": 1, "stop": 2}]})
    age, u = block.link("age")[0], block.agent("u")[1, :, 0]
    assert age[99:120].tolist() == list(range(21))
    assert np.isnan(age[120:200]).all()
    assert not u[120:200].any()
    assert not age[200:].any()


def test_a_jammer_comes_and_goes():
    age = ages({"kind": "jamming", "start": 1, "period": 0.1, "duty": 0.3})
    assert age[100:120].tolist() == [1, 2, 3, 0, 0, 0, 0, 0, 0, 0] * 2


@pytest.mark.parametrize(("one_way", "cut"), [(True, [(2, 3)]), (False, [(3, 2), (2, 3)])])
def test_a_partition_cuts_the_links_between_groups(one_way, cut):
    graph = {"kind": "chain", "size": 4, "directed": False}
    fault = {"kind": "partition", "groups": [[1, 2]], "one_way": one_way, "start": 1}
    run = trustsync.run(five(graph=graph, fault=[fault]), inline=True, report=False)
    assert [tuple(e["link"]) for e in run.events if e["type"] == "link_stale"] == cut


@pytest.mark.parametrize("kind", ["crash", "pause"])
def test_a_halted_agent_coasts_and_rejoins(kind):
    fault = {"kind": kind, "agent": 2, "start": 1, "stop": 2}
    scenario = trustsync.load(five(fault=[fault], noise={"link": 0}, duration=25.0))
    block = simulate(scenario)
    x, loop = block.agent("x"), scenario.loop
    last = loop.Ad @ x[1, 99] + loop.Bd @ block.agent("u")[1, 99]
    assert np.isnan(x[1, 100:200]).all()
    assert x[1, 200] == pytest.approx(np.linalg.matrix_power(loop.Ad, 100) @ last)
    assert np.ptp(x[:, -1], axis=0).max() < 0.01
    assert not np.nansum(block.agent("alarm"))
