"""The page shows the truth or says that it cannot, and keeps each person to their role."""

import os
import re
import signal
import time

import pytest
from playwright.async_api import expect

from tests.console.deployment import PASSWORD, eventually, paused
from tests.services.harness import metric
from tests.town import at

pytestmark = pytest.mark.asyncio(loop_scope="session")

MARKUP = """<img src=x onerror="window.ran=1"><b id=made>'&amp;"""


async def test_markup_from_the_cad_stays_text(system):
    screen = await system.open_page()
    call = await system.call(1, 5, incident=f"1{MARKUP}", call_type=f"2{MARKUP}")
    await system.status(f"3{MARKUP}", "assigned", incident=call, unit_type="als")
    advice = await system.cad.latest("dispatch", incident=call)
    await system.say("decision", advice=advice["id"], accepted=True, by=f"4{MARKUP}", note=MARKUP)
    await system.say("incident", incident=f"5{MARKUP}", state="open", lat=MARKUP, lon=0)
    await screen.select(call)
    for number, part in enumerate(("#map", "#selection", "#units", "#timeline"), 1):
        await expect(screen.page.locator(part)).to_contain_text(f"{number}{MARKUP}")
    await screen.banners.get_by_role("button", name="Details").click()
    await expect(screen.dialog).to_contain_text("5<img src=x")
    await expect(screen.page.locator("#made, img[src=x]")).to_have_count(0)
    assert await screen.page.evaluate("window.ran") is None
    await screen.dialog.get_by_role("button", name="Acknowledge").click()
    await expect(screen.dialog).to_be_hidden()
    await system.status(f"3{MARKUP}", "out_of_service")


async def test_a_viewer_signs_in_sees_everything_and_can_change_nothing(system):
    call, screen = await system.call(1, 5), await system.open_page(user=None)
    for password in ("not the password", PASSWORD):
        await expect(screen.page.locator("#workspace")).to_be_hidden()
        await screen.dialog.get_by_label("Name").fill("wall")
        await screen.dialog.get_by_label("Password").fill(password)
        await screen.dialog.get_by_role("button", name="Sign in").click()
    await screen.select(call)
    await expect(screen.choices).to_have_count(3)
    await expect(screen.selection.get_by_role("button")).to_have_count(0)
    await expect(screen.page.get_by_role("button", name="New call", exact=True)).to_be_hidden()
    await screen.page.keyboard.press("a")
    await expect(screen.notices).to_contain_text("A viewer cannot")

    advice = await system.cad.latest("dispatch", incident=call)
    refusal = await screen.page.evaluate(
        """(order) => import("./static/js/api.js")
            .then(({ write }) => write("decisions", order)).catch((error) => error.status)""",
        {"advice": advice["id"], "accepted": True},
    )
    assert refusal == 403
    assert await system.decisions_on(call) == []


async def test_a_refused_call_is_an_alarm_until_someone_acknowledges_it(system):
    screens = [await system.open_page(), await system.open_page("wall")]
    await system.say("incident", incident="far", state="open", priority=1, lat=10, lon=10)
    for screen in screens:
        await expect(screen.banners).to_contain_text("Call far was refused")
        await expect(screen.banners).to_contain_text("outside the region")
    await expect(screens[1].banners.get_by_role("button", name="Acknowledge")).to_have_count(0)
    await screens[0].page.keyboard.press("b")
    await screens[0].page.keyboard.press("Enter")
    for screen in screens:
        await expect(screen.banners).not_to_contain_text("Call far")


async def test_diversions_closures_holes_and_stale_trackers_are_shown(system):
    screen = await system.open_page()
    key = screen.page.locator("#coverage-key")
    await system.say("hospital_status", hospital="mercy", accepting=False)
    await system.say("traffic", area={**at(7, 7), "radius_m": 50}, closed=True)
    for unit in ("A1", "A2", "A3"):
        await system.status(unit, "restocking")
    await expect(key).to_contain_text("100% of calls have no free ambulance within 4:00")
    await system.status("A2", "available", post="east")
    await expect(key).not_to_contain_text("100%")
    for name in ("Mercy, on diversion", "Road closed"):
        await expect(screen.page.get_by_role("img", name=name)).to_be_visible()

    await system.status("T1", "available", unit_type="engine", post="north")
    await expect(screen.unit("T1")).to_contain_text("Available")
    await system.status("T1", "available", post="east")
    await system.say("position", unit="T1", speed_kmh=40, **at(5, 8))
    await expect(screen.unit("T1")).to_contain_text("Stale")

    await system.status("T1", "out_of_service")
    await system.say("hospital_status", hospital="mercy", accepting=True)
    await system.say("traffic", area={**at(7, 7), "radius_m": 50}, closed=False)
    await expect(screen.page.get_by_role("img", name="Road closed")).to_have_count(0)
    assert metric(system.url, "toneout_events_total", region="town", topic="fixes") == 1
    assert metric(system.url, "toneout_events_total", region="no-cad", topic="fixes") == 0


async def test_the_menu_of_regions_shows_each_with_its_own_calls_only(system):
    call, screen = await system.call(1, 5), await system.open_page()
    await expect(screen.queued(call)).to_be_visible()
    await screen.page.get_by_label("Region", exact=True).select_option("ticking")
    await expect(screen.page).to_have_title(re.compile("ticking"))
    await expect(screen.unit("A1")).to_be_visible()
    await expect(screen.logged(call)).to_have_count(0)


async def test_a_refresh_that_fails_leaves_the_route_and_the_timeline(system):
    screen, call = await system.open_page(), await system.call(1, 5)
    await screen.select(call)
    await expect(screen.timeline).to_contain_text("Send A1")
    for _ in range(2):
        await screen.page.wait_for_event("response", lambda each: "/details" in each.url)
    lost = []
    await screen.page.route("**/details?*", lambda route: lost.append(route) or route.abort())
    # The second is asked only once the page has dealt with the loss of the first.
    await system.cad.until(lambda: len(lost) > 1)
    assert "Send A1" in await screen.timeline.text_content()
    assert await screen.page.locator("#map .route.scene").count() == 1


async def test_a_missed_heartbeat_raises_a_banner_and_the_next_one_clears_it(system):
    screen = await system.open_page(region="ticking")
    banner = screen.banners.get_by_text("The CAD has missed its heartbeat")

    async def missed():
        """On a loaded machine one run of beats may be too uneven to learn from."""
        for _ in range(8):
            await system.say("tick", region="ticking")
            await screen.page.wait_for_timeout(250)
        try:
            await expect(banner).to_be_visible(timeout=10_000)
        except AssertionError:
            return False
        return True

    async def cleared():
        await system.say("tick", region="ticking")
        return await screen.page.locator("#link").text_content() == "Live"

    await eventually(missed)
    await eventually(cleared)


async def test_stopped_advice_raises_a_banner_and_bars_decisions(system):
    screen, call = await system.open_page(), await system.call(1, 5)
    await screen.select(call)
    await expect(screen.accept).to_be_enabled()
    with paused(system, "dispatch"):
        await expect(screen.banners).to_contain_text("The dispatch service has been silent")
        await expect(screen.accept).to_be_disabled()
    await expect(screen.accept).to_be_enabled()


async def test_calls_that_were_held_up_do_not_set_the_clock_back(system):
    screen = await system.open_page()
    with paused(system, "intake"):
        sent_at, calls = time.time(), [await system.call(x, 5) for x in (1, 2)]
        await system.cad.until(lambda: time.time() > sent_at + 6)
    await expect(screen.queued(calls[-1])).to_be_visible()
    asked_at = time.time()
    view = await screen.page.request.get(f"{system.url}/api/regions/town/view")
    assert (await view.json())["summary"]["now"] > asked_at - 3


async def test_a_page_says_that_it_is_cut_off_then_reconnects_and_catches_up(system):
    screen, before = await system.open_page(), await system.call(1, 5)
    await screen.select(before)
    await screen.page.evaluate("window.neverReloaded = true")
    # A frozen server closes no socket, as a pulled cable does not.
    with paused(system, "console"):
        await expect(screen.banners).to_contain_text("Connection lostThis picture is frozen")
        await expect(screen.accept).to_be_disabled()
        await system.say("incident", incident=before, state="closed")
        during = await system.call(7, 4)
        await system.settle()
        os.kill(system.up.ready["services"]["console"]["pid"], signal.SIGKILL)
    await expect(screen.queued(during)).to_contain_text("Send A2")
    await expect(screen.logged(before)).to_contain_text("Closed")
    await expect(screen.banners).not_to_contain_text("Connection lost")
    await screen.select(during)
    await screen.accept.click()
    await expect(screen.logged(during)).to_contain_text("Accepted")
    assert await screen.page.evaluate("window.neverReloaded")
