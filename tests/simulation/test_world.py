import pytest

from tests.dispatch.desk import ALONE, PAIR, town
from tests.town import START, at
from toneout.events.outputs import Move
from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN
from toneout.region.calls import Call, read_calls
from toneout.simulation.run import converse, run_world
from toneout.simulation.world import World


def a_call(name, x, y, after_s=0, priority=1, transport=False):
    return Call(name, START + after_s, *at(x, y).values(), priority, 300, transport, 200)


def play(region, calls, policy="nearest", **options):
    """The world at the end, and all that its CAD said."""
    world, pipeline = World(region, calls, **options), Pipeline(region, BUILT_IN[policy])
    conversation, said, advice = converse(world), [], None
    while True:
        try:
            events = conversation.send(advice)
        except StopIteration:
            break
        said += events
        advice = [out for event in events for _, out in pipeline.send(event)]
        assert not [each for each in advice if each.type == "dead_letter"]
    assert not pipeline.dispatcher.anomalies and not pipeline.relocator.anomalies
    assert "unexpected_status" not in pipeline.intake.anomalies
    return world, said


def responses_s(world):
    return pytest.approx([response_s for response_s, _ in world.tally.responses], abs=0.1)


def test_a_call_runs_its_course():
    region = town(units=ALONE, top="call_handling_s = 40\nturnout_s = 20")
    world, said = play(region, [a_call("I", 2, 4, transport=True)])
    assert [(round(e.time - START), getattr(e, "status", None) or e.state) for e in said] == [
        (40, "open"),
        (40, "assigned"),
        (60, "en_route"),
        (120, "on_scene"),
        (420, "transporting"),
        (540, "at_hospital"),
        (740, "closed"),
        (740, "available"),
        (740, "available"),
    ]
    figures = world.figures()
    assert (figures["calls"], figures["mean_s"], figures["late_pct"]) == (1, 120, 0)
    assert figures["routine_late_pct"] is None
    assert figures["empty_min_per_shift"] == pytest.approx(4 * 12 * 3600 / 980, abs=0.1)


def test_a_crew_on_its_way_home_first_reaches_the_next_node():
    # It clears at 360 s, and 30 s later is half a block from the scene, with 15 s to the node.
    world, _ = play(town(units=ALONE), [a_call("I", 2, 4), a_call("J", 2, 4, 390)])
    assert responses_s(world) == [60, 15 + 30]
    assert world.tally.empty_s == pytest.approx(30 + 120, abs=0.1)


def test_a_waiting_call_is_served_from_the_last_scene():
    world, _ = play(town(units=ALONE), [a_call("I", 2, 4), a_call("J", 3, 4, 10)])
    assert responses_s(world) == [60, 360 + 30 - 10]
    assert world.figures()["urgent_late_pct"] == 50


def test_a_diversion_is_counted_once():
    calls = [a_call("I", 3, 4, priority=3), a_call("J", 0, 3, 30)]
    world, _ = play(town(units=PAIR), calls, "default")
    assert (world.tally.diversions, responses_s(world)) == (1, [15 + 60, 30 + 300])


def test_a_crew_diverted_in_its_station_still_has_to_turn_out():
    calls = [a_call("I", 3, 4, priority=3), a_call("J", 1, 4, 10)]
    world, _ = play(town(units=ALONE, top="turnout_s = 50"), calls, "default")
    assert world.tally.responses[0][0] == pytest.approx(50 + 30, abs=0.1)


def test_no_calls_give_no_figures():
    region = town()
    figures = run_world(World(region, []), Pipeline(region, BUILT_IN["default"]))
    assert (figures["calls"], figures["mean_s"]) == (0, None)


def test_advice_that_never_settles_is_an_error():
    conversation = converse(World(town(), [a_call("I", 2, 4)]))
    next(conversation)
    fields = {"id": "m", "time": START, "region": "town", "eta_s": 0, "gain": 0, "reason": ""}
    with pytest.raises(RuntimeError, match="did not settle"):
        for post in ["east", "north"] * 10:
            conversation.send([Move(unit="A1", post=post, **at(0, 0), **fields)])


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.parametrize("fix_every_s", [None, 30])
def test_every_call_of_the_generated_city_is_served_and_closed(
    generated_city, generated_folder, policy, fix_every_s
):
    calls = read_calls(generated_folder / "calls.csv", "UTC", pytest.fail)[:150]
    world, said = play(generated_city, calls, policy, fix_every_s=fix_every_s)
    assert (world.figures()["calls"], world.scenes) == (len(calls), {})
    assert all(crew.status == "available" and crew.post for crew in world.crews.values())
    assert any(each.type == "position" for each in said) == bool(fix_every_s)
    arrivals = {(e.incident, e.unit) for e in said if getattr(e, "status", "") == "on_scene"}
    cards = generated_city.config.run_cards
    assert len(arrivals) == sum(sum(cards[call.call_type].needs.values()) for call in calls)
