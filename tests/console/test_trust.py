"""The page shows the truth or says that it cannot, and keeps each person to their role."""

import os
import re
import signal
from contextlib import contextmanager

import pytest
from playwright.async_api import expect

from tests.console.room import PASSWORD, eventually
from tests.services.harness import metric
from tests.town import at

pytestmark = pytest.mark.asyncio(loop_scope="session")

MARKUP = """<img src=x onerror="window.ran=1"><b id=made>'&amp;"""


@contextmanager
def frozen(room, service):
    pid = room.up.ready["services"][service]["pid"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


async def test_markup_from_the_cad_stays_text(room):
    desk = await room.desk()
    call = await room.call(1, 5, incident=f"1{MARKUP}", call_type=f"2{MARKUP}")
    await room.status(f"3{MARKUP}", "assigned", incident=call, unit_type="als")
    advice = await room.cad.latest("dispatch", incident=call)
    await room.say("decision", advice=advice["id"], accepted=True, by=f"4{MARKUP}", note=MARKUP)
    await room.say("incident", incident=f"5{MARKUP}", state="open", lat=MARKUP, lon=0)
    await desk.select(call)
    for number, part in enumerate(("#map", "#selection", "#units", "#timeline"), 1):
        await expect(desk.page.locator(part)).to_contain_text(f"{number}{MARKUP}")
    await desk.banners.get_by_role("button", name="Details").click()
    await expect(desk.dialog).to_contain_text("5<img src=x")
    await expect(desk.page.locator("#made, img[src=x]")).to_have_count(0)
    assert await desk.page.evaluate("window.ran") is None
    await desk.dialog.get_by_role("button", name="Acknowledge").click()
    await expect(desk.dialog).to_be_hidden()
    await room.status(f"3{MARKUP}", "out_of_service")


async def test_a_viewer_signs_in_sees_everything_and_can_change_nothing(room):
    call, desk = await room.call(1, 5), await room.desk(user=None)
    for password in ("not the password", PASSWORD):
        await expect(desk.page.locator("#desk")).to_be_hidden()
        await desk.dialog.get_by_label("Name").fill("wall")
        await desk.dialog.get_by_label("Password").fill(password)
        await desk.dialog.get_by_role("button", name="Sign in").click()
    await desk.select(call)
    await expect(desk.choices).to_have_count(3)
    await expect(desk.selection.get_by_role("button")).to_have_count(0)
    await expect(desk.page.get_by_role("button", name="New call", exact=True)).to_be_hidden()
    await desk.page.keyboard.press("a")
    await expect(desk.notices).to_contain_text("A viewer cannot")

    advice = await room.cad.latest("dispatch", incident=call)
    refusal = await desk.page.evaluate(
        """(order) => import("./static/js/api.js")
            .then(({ write }) => write("decisions", order)).catch((error) => error.status)""",
        {"advice": advice["id"], "accepted": True},
    )
    assert refusal == 403
    assert await room.decisions_on(call) == []


async def test_a_refused_call_is_an_alarm_until_someone_acknowledges_it(room):
    desks = [await room.desk(), await room.desk("wall")]
    await room.say("incident", incident="far", state="open", priority=1, lat=10, lon=10)
    for desk in desks:
        await expect(desk.banners).to_contain_text("Call far was refused")
        await expect(desk.banners).to_contain_text("outside the region")
    await expect(desks[1].banners.get_by_role("button", name="Acknowledge")).to_have_count(0)
    await desks[0].page.keyboard.press("b")
    await desks[0].page.keyboard.press("Enter")
    for desk in desks:
        await expect(desk.banners).not_to_contain_text("Call far")


async def test_diversions_closures_holes_and_stale_trackers_are_shown(room):
    desk = await room.desk()
    key = desk.page.locator("#coverage-key")
    await room.say("hospital_status", hospital="mercy", accepting=False)
    await room.say("traffic", area={**at(7, 7), "radius_m": 50}, closed=True)
    for unit in ("A1", "A2", "A3"):
        await room.status(unit, "restocking")
    await expect(key).to_contain_text("100% of calls have no free ambulance within 4:00")
    await room.status("A2", "available", post="east")
    await expect(key).not_to_contain_text("100%")
    for name in ("Mercy, on diversion", "Road closed"):
        await expect(desk.page.get_by_role("img", name=name)).to_be_visible()

    await room.status("T1", "available", unit_type="engine", post="north")
    await expect(desk.unit("T1")).to_contain_text("Available")
    await room.status("T1", "available", post="east")
    await room.say("position", unit="T1", speed_kmh=40, **at(5, 8))
    await expect(desk.unit("T1")).to_contain_text("Stale")

    await room.status("T1", "out_of_service")
    await room.say("hospital_status", hospital="mercy", accepting=True)
    await room.say("traffic", area={**at(7, 7), "radius_m": 50}, closed=False)
    await expect(desk.page.get_by_role("img", name="Road closed")).to_have_count(0)
    assert metric(room.url, "toneout_events_total", region="town", topic="fixes") == 1
    assert metric(room.url, "toneout_events_total", region="no-cad", topic="fixes") == 0


async def test_the_menu_of_regions_shows_each_with_its_own_calls_only(room):
    call, desk = await room.call(1, 5), await room.desk()
    await expect(desk.queued(call)).to_be_visible()
    await desk.page.get_by_label("Region", exact=True).select_option("ticking")
    await expect(desk.page).to_have_title(re.compile("ticking"))
    await expect(desk.unit("A1")).to_be_visible()
    await expect(desk.logged(call)).to_have_count(0)


async def test_a_refresh_that_fails_leaves_the_route_and_the_timeline(room):
    desk, call = await room.desk(), await room.call(1, 5)
    await desk.select(call)
    await expect(desk.timeline).to_contain_text("Send A1")
    for _ in range(2):
        await desk.page.wait_for_event("response", lambda each: "/details" in each.url)
    lost = []
    await desk.page.route("**/details?*", lambda route: lost.append(route) or route.abort())
    # The second is asked only once the page has dealt with the loss of the first.
    await room.cad.until(lambda: len(lost) > 1)
    assert "Send A1" in await desk.timeline.text_content()
    assert await desk.page.locator("#map .route.scene").count() == 1


async def test_a_missed_heartbeat_raises_a_banner_and_the_next_one_clears_it(room):
    desk = await room.desk(region="ticking")
    banner = desk.banners.get_by_text("The CAD has missed its heartbeat")

    async def missed():
        """On a loaded machine one run of beats may be too uneven to learn from."""
        for _ in range(8):
            await room.say("tick", region="ticking")
            await desk.page.wait_for_timeout(250)
        try:
            await expect(banner).to_be_visible(timeout=10_000)
        except AssertionError:
            return False
        return True

    async def cleared():
        await room.say("tick", region="ticking")
        return await desk.page.locator("#link").text_content() == "Live"

    await eventually(missed)
    await eventually(cleared)


async def test_stopped_advice_raises_a_banner_and_bars_decisions(room):
    desk, call = await room.desk(), await room.call(1, 5)
    await desk.select(call)
    with frozen(room, "dispatch"):
        await expect(desk.banners).to_contain_text("The dispatch service has been silent")
        await expect(desk.accept).to_be_disabled()
    await expect(desk.accept).to_be_enabled()


async def test_a_page_says_that_it_is_cut_off_then_reconnects_and_catches_up(room):
    desk, before = await room.desk(), await room.call(1, 5)
    await desk.select(before)
    await desk.page.evaluate("window.neverReloaded = true")
    # A frozen server closes no socket, as a pulled cable does not.
    with frozen(room, "console"):
        await expect(desk.banners).to_contain_text("Connection lostThis picture is frozen")
        await expect(desk.accept).to_be_disabled()
        await room.say("incident", incident=before, state="closed")
        during = await room.call(7, 4)
        await room.settle()
        os.kill(room.up.ready["services"]["console"]["pid"], signal.SIGKILL)
    await expect(desk.queued(during)).to_contain_text("Send A2")
    await expect(desk.logged(before)).to_contain_text("Closed")
    await expect(desk.banners).not_to_contain_text("Connection lost")
    await desk.select(during)
    await desk.accept.click()
    await expect(desk.logged(during)).to_contain_text("Accepted")
    assert await desk.page.evaluate("window.neverReloaded")
