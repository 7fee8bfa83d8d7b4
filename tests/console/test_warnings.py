"""Warnings, stand-downs, queued units, swaps and rules, as a dispatcher meets them in Chromium."""

import re
import time
from functools import partial

import pytest
from playwright.async_api import expect

from tests.town import at
from toneout.clock import format_time

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_a_warning_is_in_the_queue_the_selection_and_the_timeline(system):
    screen, call = await system.open_page(), await system.call(1, 5)
    await system.status("A1", "en_route", incident=call)
    await system.status("A1", "on_scene")
    await expect(screen.queued(call)).to_have_count(0)
    await system.status("A1", "available")
    words = "A1 left soon after it arrived"
    await expect(screen.queued(call)).to_contain_text(words)
    await expect(screen.page.locator("#queue h3").first).to_contain_text("To check")
    await screen.select(call)
    await expect(screen.selection).to_contain_text(words)
    await expect(screen.timeline).to_contain_text(words)


async def test_a_stranded_patient_of_a_closed_call_is_in_the_queue(system):
    screen, call = await system.open_page(), await system.call(1, 5)
    await system.status("A1", "transporting", incident=call)
    await system.say("incident", incident=call, state="closed")
    await system.status("A1", "out_of_service")
    await expect(screen.queued("A1 is out of service with the patient aboard")).to_have_count(1)
    await system.status("A1", "available")
    await expect(screen.queued("with the patient aboard")).to_have_count(0)


async def test_a_call_queued_on_a_busy_unit_says_so(system):
    screen, first = await system.open_page(), await system.call(1, 5)
    await system.status("A1", "on_scene", incident=first)
    await system.status("A1", "assigned", incident=(second := await system.call(2, 5)))
    await expect(screen.queued(second)).to_contain_text("A1 when free")
    await expect(screen.logged(second)).to_contain_text("Queued")
    await expect(screen.unit("A1")).to_contain_text("On scene")


async def test_a_downgrade_shows_who_stands_down(system):
    screen, call = await system.open_page(), await system.call(1, 5, needs={"als": 2})
    for unit in ("A1", "A3"):
        await system.status(unit, "en_route", incident=call)
    await system.call(1, 5, call, needs={"als": 1})
    await expect(screen.queued(call)).to_contain_text("Stand down A3")
    await system.status("A3", "available", post="north")
    await expect(screen.queued(call)).not_to_contain_text("Stand down")


async def test_another_choice_replaces_one_unit_and_the_rest_still_go(system):
    screen, call = await system.open_page(), await system.call(1, 5, needs={"als": 2})
    await screen.select(call)
    await system.settle()
    await screen.press("ArrowRight")
    await screen.choices.filter(has_text="A2").click()
    await expect(screen.accept).to_contain_text("Send A1, A2")
    await screen.press_when_ready("a")
    await expect(screen.logged(call)).to_contain_text("Accepted")
    advice = system.cad.all("dispatch", incident=call)[0]
    decision = await system.cad.latest("decision", advice=advice["id"])
    await system.settle()
    assert (decision["unit"], decision["replaces"]) == ("A2", "A3")
    units = system.cad.all("dispatch", incident=call)[-1]["units"]
    assert [(each["unit"], each["committed"]) for each in units] == [("A1", True), ("A2", True)]


async def test_the_agencys_rules_are_shown_where_a_dispatcher_looks(system):
    screen, later = await system.open_page(region="agency"), format_time(time.time() + 1800)
    say, page = partial(system.say, region="agency"), screen.page
    # A1 and E1 have one crew, and no hospital has reported.
    await expect(page.locator("#figures")).to_contain_text("Available3 of 3")
    hospitals = page.locator("#hospitals li")
    await expect(hospitals).to_contain_text(["No report", "Wait 10:00No report"])
    await say("hospital_status", hospital="general", accepting=True)
    await expect(hospitals).to_contain_text(["Accepting", "No report"])
    await say("incident", incident="fire", state="open", needs={"engine": 1}, **at(1, 1))
    await say("unit_status", unit="E1", status="staged", incident="fire", shift_end=later)
    await say("unit_status", unit="A2", status="on_break", clear_at=later)
    await say("hospital_status", hospital="general", diverting=["trauma"])
    routine = {"state": "open", "priority": 3, **at(4, 7)}
    await say("incident", incident="booked", due_at=later, **routine)
    await say("incident", incident="routine", requires=["trauma"], **routine)
    shown = {
        "E1": "Staged.*Off ",
        "A1": "No crew.*Crew on E1",
        "A2": "On break.*Back ",
        "N1": "Hilltown",
    }
    for unit, words in shown.items():
        await expect(screen.unit(unit)).to_contain_text(re.compile(words))
    await expect(hospitals).to_contain_text(["No trauma", "Wait 10:00"])
    await expect(screen.queued("booked")).to_contain_text("leave about")
    await expect(screen.queued("routine")).to_contain_text("In reserve until")
    await expect(page.locator("#figures")).to_contain_text("Waiting1Open3Available1 of 3, 1 on")
    await screen.select("routine")
    await expect(screen.selection).to_contain_text("Riverside · hospital with trauma")
    await expect(screen.selection.locator(".rule")).to_contain_text(["Reserve"])

    await screen.open_form("o", "Another unit")
    await expect(screen.dialog.locator("option")).to_have_count(3)
    await page.keyboard.type("A3")
    await screen.submit()
    await screen.press_when_ready("a")
    await expect(screen.notices).to_contain_text("Accepted: A3 to routine.")
