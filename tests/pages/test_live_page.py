import re

import pytest
from cases import five

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect

ENDLESS = five(duration=3600.0, runtime={"speed": 2.0})


def watch(page, going):
    page.goto(going.said[0].split()[-1])
    expect(page.locator("#status")).to_have_text("running")


def submit(page, kind, **fields):
    page.select_option("[name=kind]", kind)
    page.fill("[name=duration]", "")
    for name, value in fields.items():
        field = page.locator(f"[name={name}]")
        field.select_option(label=value) if isinstance(value, str) else field.fill(str(value))
    page.get_by_role("button", name="Inject").click()


def test_an_attack_from_the_form_shows_and_stops_and_the_page_says_the_end(page, start):
    going = start(ENDLESS, watch=True)
    watch(page, going)
    submit(page, "actuator", agent="5", size=20)
    expect(page.locator("#answer")).to_have_text(re.compile(r"attack\.0 starts at step \d+"))
    expect(page.locator("#graph .compromised title")).to_have_text("5: compromised, belief 0")
    expect(page.locator("#graph .link title", has_text="cut")).to_have_text("5 → 4: trust 0, cut")
    expect(page.locator("#events")).to_contain_text("link 5 → 4 cut")
    page.get_by_role("button", name="Stop attack.0").click()
    expect(page.locator("#injections")).to_contain_text("stopped")
    run = going.interrupt()
    expect(page.locator("#ended")).to_contain_text("The run has ended (interrupted)")
    expect(page.get_by_role("button", name="Inject")).to_be_disabled()
    times, states = page.evaluate("[page.times, page.values[0][4]]")
    steps = [round(t / run.dt) for t in times]
    assert steps == list(range(steps[0], run.steps, 4))
    assert states == pytest.approx(run.x[steps, 4, 0], abs=1e-4)
    assert run.scenario.settings.attack[0].signal.amplitude == 20
    assert all(
        url.startswith(f"http://127.0.0.1:{going.address['port']}/") for url in page.requests
    )


def test_the_form_offers_every_fault_and_keeps_names_as_text(page, start):
    evil = "</script><img src=x>"
    going = start(ENDLESS | {"graph": {"edges": [[evil, "$x^$"], [evil, "c"]]}}, watch=True)
    watch(page, going)
    requests = [
        ("loss", {"links": f"{evil} → c", "probability": 0.5}),
        ("delay", {"links": "every link", "duration": 1}),
        ("duplicate", {}),
        ("reorder", {}),
        ("outage", {}),
        ("partition", {"agent": "c"}),
        ("crash", {"agent": "$x^$"}),
        ("pause", {"agent": evil}),
    ]
    for number, (kind, fields) in enumerate(requests):
        submit(page, kind, **fields)
        expect(page.locator("#answer")).to_contain_text(f"fault.{number} starts")
    submit(page, "link", link=f"{evil} → c", signal="ramp")
    expect(page.locator("#injections")).to_contain_text(f"link {evil} → c (ramp)")
    expect(page.locator("#graph .agent title", has_text=evil)).to_contain_text("down")
    submit(page, "crash", agent=evil)
    expect(page.locator("#answer")).to_contain_text(f"agent {evil} is already down")
    assert page.locator("img").count() == 0
    faults = going.journal.scenario.settings.fault
    assert [fault.kind for fault in faults] == [kind for kind, _ in requests]
    assert (faults[0].link, faults[0].probability, faults[1].link) == ([evil, "c"], 0.5, None)
    assert faults[1].stop == pytest.approx(faults[1].start + 1)
    assert "400 (Bad Request)" in page.problems.pop()
