"""Dispatchers at work in Chromium, against the running pipeline."""

import re

import pytest
from playwright.async_api import expect

from tests.services.harness import units_of

pytestmark = pytest.mark.asyncio(loop_scope="session")

_PRESS_ON_CHANGE = """() => new MutationObserver((_, observer) => {
    if (!document.querySelector("#selection .changed")) return;
    observer.disconnect();
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "a", bubbles: true }));
    window.told = document.getElementById("notices").textContent;
}).observe(document.body, { subtree: true, childList: true, attributes: true })"""


async def test_a_call_goes_from_new_through_accept_to_closed(room):
    desk = await room.desk()
    call = await room.call(1, 5, call_type="chest_pain")
    await expect(desk.queued(call)).to_contain_text(re.compile(r"chest pain1?\d:\d\d.*Send A1"))
    await desk.select(call)
    await expect(desk.choices).to_contain_text(["A1", "A3", "A2"])
    await expect(desk.choices.nth(1)).to_contain_text(re.compile(r"6:00.*\d%.*\d%.*later than A1"))
    await expect(desk.page.locator("#map .route.scene")).to_have_count(1)
    await expect(desk.page.locator("#map .route.hospital")).to_have_count(1)

    await desk.accept.click()
    await expect(desk.logged(call)).to_contain_text("Accepted")
    advice = room.cad.all("dispatch", incident=call)[0]
    assert (await room.cad.latest("decision", advice=advice["id"], by="desk-1"))["accepted"]
    # The CAD is the record, so the console has set no status.
    await room.settle()
    assert not room.cad.all("unit_status", incident=call)

    for status in ("assigned", "en_route", "on_scene"):
        await room.status("A1", status, incident=call)
        await expect(desk.unit("A1")).to_contain_text(status.replace("_", " ").capitalize())
    await expect(desk.page.locator("#figures")).to_contain_text("On time today100%")
    await room.status("A1", "available", post="west")
    await room.say("incident", incident=call, state="closed")
    await expect(desk.logged(call)).to_contain_text("Closed")
    await expect(desk.queued(call)).to_have_count(0)
    await desk.select(call)
    story = ["Call:", "Send A1", "desk-1 accepted A1", "A1 en route", "A1 on scene", "Closed after"]
    await expect(desk.timeline.locator("li")).to_contain_text(story)


async def test_advice_that_was_replaced_on_the_way_is_refused(room):
    desk, call = await room.desk(), await room.call(1, 5)
    await desk.select(call)
    async with desk.slow_line():
        await desk.selection.get_by_role("button", name="Accept A1").click()
        await room.status("A1", "out_of_service")
        await room.settle()
    await expect(desk.timeline).to_contain_text("Refused: desk-1 accepted A1. That advice has been")
    await expect(desk.notices.get_by_role("alert")).to_have_count(1)
    (decision,) = await room.decisions_on(call)
    await room.cad.latest("decision_refused", decision=decision["id"])
    await expect(desk.queued(call)).to_contain_text("Send A3")


async def test_a_key_that_lands_as_the_advice_changes_accepts_nothing(room):
    desk, call = await room.desk(), await room.call(1, 5)
    await desk.select(call)
    await expect(desk.accept).to_contain_text("Accept A1")
    await desk.page.evaluate(_PRESS_ON_CHANGE)
    await room.status("A1", "out_of_service")
    await expect(desk.selection).to_contain_text("The advice has changed. It was A1.")
    assert await desk.page.evaluate("window.told")
    assert await room.decisions_on(call) == []


async def test_two_dispatchers_cannot_commit_one_unit_twice(room):
    calls = [await room.call(1, 5), await room.call(4, 7)]
    desks = [await room.desk("desk-1"), await room.desk("desk-2")]
    async with desks[0].slow_line(), desks[1].slow_line():
        for desk, call in zip(desks, calls, strict=True):
            await desk.select(call)
            await desk.choices.filter(has_text="A2").click()
            await desk.selection.get_by_role("button", name="Choose A2 instead").click()
    for desk in desks:
        await expect(desk.timeline).to_contain_text("chose A2")
    decisions = [each["id"] for call in calls for each in await room.decisions_on(call)]
    refused = [each for each in room.cad.all("decision_refused") if each["decision"] in decisions]
    assert (len(decisions), len(refused)) == (2, 1)
    advised = [units_of(room.cad.all("dispatch", incident=call)[-1]) for call in calls]
    assert advised.count(["A2"]) == 1


async def test_declined_advice_is_not_offered_again_at_once(room):
    desk, call = await room.desk(), await room.call(1, 5)
    await desk.select(call)
    await expect(desk.accept).to_contain_text("Accept A1")
    await desk.decline.click()
    await expect(desk.timeline).to_contain_text("desk-1 declined A1")
    # Another solve, in which A1 is still the nearest.
    await room.status("A3", "out_of_service")
    await expect(desk.accept).to_contain_text("Accept A2")
    await expect(desk.choices).to_have_count(1)


async def test_the_keyboard_alone_filters_chooses_and_accepts(room):
    await room.status("B1", "available", unit_type="bls", post="east")
    first, second = await room.call(4, 7), await room.call(1, 5)
    desk = await room.desk()
    keyboard, heading = desk.page.keyboard, desk.selection.get_by_role("heading")
    await expect(desk.queued(second)).to_contain_text("Send A1")
    await expect(heading).to_contain_text(first)
    await keyboard.press("ArrowDown")
    await expect(heading).to_contain_text(second)
    await keyboard.press("2")
    await expect(desk.accept).to_contain_text("instead")
    while await desk.page.locator("#type").input_value() != "bls":
        await keyboard.press("f")
    await expect(desk.choices).to_have_text([re.compile("B1")])
    await desk.press_when_ready("a")
    await room.cad.latest("decision", unit="B1", accepted=True)
    await expect(desk.queued(second)).to_contain_text("B1")
    await room.status("B1", "out_of_service")


async def test_another_hospital_is_chosen_and_a_move_is_declined(room):
    desk, call = await room.desk(), await room.call(1, 5)
    await room.status("A1", "on_scene", incident=call)
    await desk.queued("A1 to General").click()
    await expect(desk.choices).to_contain_text(["General", "Mercy"])
    await desk.page.keyboard.press("2")
    await desk.press_when_ready("a")
    advice = await room.cad.latest("destination", incident=call, hospital="general")
    await room.cad.latest("decision", advice=advice["id"], accepted=False, hospital="mercy")

    await room.status("A2", "restocking")
    await room.status("A2", "available")
    await room.settle()
    move = room.cad.all("move", unit="A2")[-1]
    await desk.queued(f"A2 to {move['post'].title()}").click()
    await expect(desk.choices.first).to_contain_text(move["post"].title())
    await desk.press_when_ready("d")
    await room.cad.latest("decision", advice=move["id"], accepted=False)
    await expect(desk.queued(f"A2 to {move['post'].title()}")).to_have_count(0)


async def test_a_service_with_no_cad_opens_serves_and_closes_a_call(room):
    desk = await room.desk(region="no-cad")
    await desk.page.get_by_role("button", name="New call", exact=True).click()
    await desk.page.locator("#map").click()
    await desk.dialog.get_by_label("Call type").fill("fall")
    await desk.dialog.get_by_label("within 12:00").check()
    await desk.dialog.get_by_role("button", name="Open incident").click()
    opened = await room.cad.latest("incident", region="no-cad", call_type="fall", priority=3)
    call, on_it = opened["incident"], {"region": "no-cad", "incident": opened["incident"]}

    await desk.select(call)
    await desk.accept.click()
    unit = (await room.cad.latest("unit_status", status="assigned", **on_it))["unit"]
    await desk.selection.get_by_role("button", name=f"Set {unit} en route").click()
    await desk.selection.get_by_role("button", name=f"Set {unit} on scene").click()
    await expect(desk.logged(call)).to_contain_text("On scene")
    await desk.select(call)
    await desk.page.keyboard.press("x")
    await desk.page.keyboard.press("Enter")
    await expect(desk.logged(call)).to_contain_text("Closed")
    await expect(desk.unit(unit)).to_contain_text("Available")
    await room.cad.latest("dispatch", state="closed", **on_it)
    assert not room.cad.all("dead_letter", region="no-cad")
