"""Each rule and price of the joint model, on small written problems."""

from dataclasses import replace

import numpy as np
import pytest

from tests.joint.cases import need, places, role, vehicle, written
from toneout.joint.evaluate import evaluate
from toneout.joint.plan import InfeasibleError
from toneout.joint.problem import NONE, Model
from toneout.joint.solve import solve


def sent(problem, model=Model.M3):
    return solve(problem, model).plan.vehicle_by_need(len(problem.needs.call)).tolist()


def posted(problem, model=Model.M3):
    return solve(problem, model).plan.site.tolist()


def test_als_meets_a_bls_need_but_not_the_reverse():
    assert sent(written([vehicle("als")], [need([100], "bls")])) == [0]
    assert sent(written([vehicle("bls")], [need([100], "als")])) == [NONE]


@pytest.mark.parametrize(("bls_s", "chosen"), [(129, 1), (131, 0)])
def test_a_substitute_must_be_faster_by_its_price(bls_s, chosen):
    assert sent(written([vehicle("als"), vehicle("bls")], [need([100, bls_s], "bls")])) == [chosen]


@pytest.mark.parametrize(("surcharge", "chosen"), [(19, 0), (21, 1)])
def test_a_surcharge_weighs_as_a_drive_does_but_makes_no_unit_late(surcharge, chosen):
    problem = written([vehicle()] * 2, [need([100, 120], left_s=110, priority=1)])
    needs = replace(problem.needs, surcharge=np.array([[300.0 + surcharge, 0]]))
    assert sent(replace(problem, needs=needs)) == [chosen]


def test_a_call_gets_a_unit_for_each_need():
    fleet = [vehicle(kind) for kind in ("police", "engine", "als", "engine", "engine")]
    eta_s = [10, 300, 50, 200, 100]
    chosen = sent(written(fleet, [need(eta_s, kind) for kind in ("als", "engine", "engine")]))
    assert chosen[0] == 2 and sorted(chosen[1:]) == [3, 4]


def test_the_mask_or_an_endless_drive_forbids_a_pair():
    problem = written([vehicle()] * 3, [need([10, np.inf, 400])])
    guarded = replace(problem.needs, able=np.array([[False, True, True]]))
    assert sent(replace(problem, needs=guarded)) == [2]


@pytest.mark.parametrize("priority", [1, 2, 3, 4])
def test_the_last_unit_goes_to_the_higher_priority(priority):
    needs = [need([10], priority=priority + 1), need([3000], call=1, priority=priority)]
    assert sent(written([vehicle()], needs)) == [NONE, 0]


def test_more_driving_is_accepted_to_avoid_lateness():
    def plan(left_s):
        return sent(
            written([vehicle()] * 2, [need([100, 400]), need([200, 300], "als", 1, left_s)])
        )

    assert plan(left_s=300) == [0, 1]
    assert plan(left_s=299) == [1, 0]


def test_m0_refuses_what_m1_pays_for():
    late = written([vehicle()], [need([500])])
    with pytest.raises(InfeasibleError, match="at most 0 of 1 needs"):
        solve(late, Model.M0)
    assert solve(late, Model.M1).objective == 500 + 300
    short = written([vehicle()], [need([100]), need([100])])
    with pytest.raises(InfeasibleError, match="at most 1 of 2 needs"):
        solve(short, Model.M0)
    assert solve(short, Model.M1).objective == 100 + 80_000


@pytest.mark.parametrize("priority", [1, 4])
@pytest.mark.parametrize(("saving_s", "chosen"), [(59, 0), (61, 1)])
def test_a_unit_is_replaced_only_past_the_threshold(priority, saving_s, chosen):
    needs = [need([300, 300 - saving_s], priority=priority)]
    assert sent(written([vehicle(call=0), vehicle()], needs)) == [chosen]


def test_leaving_a_call_that_wants_nothing_is_free():
    assert solve(written([vehicle(call=7)], [need([100])])).objective == 100


@pytest.mark.parametrize(("saving_s", "chosen"), [(119, 0), (121, 1)])
def test_a_patient_changes_hospital_only_past_the_threshold(saving_s, chosen):
    hospitals = places([[600, 600 - saving_s]])
    problem = written([vehicle(carrying=True, hospital=0)], hospitals=hospitals)
    assert solve(problem).plan.hospital.tolist() == [chosen]


def test_patients_go_only_to_hospitals_with_beds():
    problem = written(
        [vehicle(carrying=True)] * 3,
        [need([1, 1, 1])],
        sites=places([[0]] * 3),
        hospitals=places([[100, 900, 1], [100, 200, 1], [950, 950, 1]], capacity=[1, 1, 0]),
    )
    plan = solve(problem).plan
    assert plan.hospital.tolist() == [0, 1, NONE]
    assert plan.need.tolist() == plan.site.tolist() == [NONE] * 3


def test_roles_share_a_sites_capacity_but_not_its_coverage():
    fleet = [vehicle("als", 0), vehicle("engine", 1)]
    roles = [role([[1], [0]], reward=100), role([[1], [0]], reward=200)]
    assert posted(written(fleet, sites=places([[9, 0]] * 2, [2, 2]), roles=roles)) == [0, 0]
    assert posted(written(fleet, sites=places([[9, 0]] * 2, [1, 2]), roles=roles)) == [1, 0]


def test_only_police_stand_at_a_node():
    sites = places([[0, 60]] * 2, allowed=[[1, 0], [1, 1]])
    roles = [role([[1, 0], [1, 1]])] * 2
    fleet = [vehicle("als", 0), vehicle("police", 1)]
    assert posted(written(fleet, sites=sites, roles=roles)) == [0, 1]


def test_a_restocking_engine_covers_nothing():
    def plan(first_role):
        fleet = [vehicle("engine", first_role), vehicle("engine", site=1)]
        sites = places([[0, 99], [300, 0]], allowed=[[1, 0], [1, 1]])
        return posted(written(fleet, sites=sites, roles=[role([[1], [0]])]))

    assert plan(first_role=0) == [0, 1]
    assert plan(first_role=NONE) == [0, 0]


def test_a_unit_with_no_moves_left_stays():
    sites = places([[0, 10], [0, 500]], allowed=[[1, 0], [1, 1]])
    assert posted(written([vehicle(site=0)] * 2, sites=sites, roles=[role(np.eye(2))])) == [0, 1]


@pytest.mark.parametrize(("reward", "site"), [(39, 0), (41, 1)])
def test_a_move_must_pay_for_itself_and_its_drive(reward, site):
    roles = [role([[0], [1]], reward=reward)]
    assert posted(written([vehicle(site=0)], sites=places([[0, 200]]), roles=roles)) == [site]


@pytest.mark.parametrize(("rate", "penalty", "site"), [(0.6, 31, 1), (0.6, 29, 0), (0.4, 31, 0)])
def test_the_required_rate_is_met_where_that_is_cheaper_than_its_penalty(rate, penalty, site):
    roles = [role(np.eye(2), [4, 6], reward=0, required_rate=rate, rate_penalty=penalty)]
    assert posted(written([vehicle(site=0)], sites=places([[0, 0]]), roles=roles)) == [site]


def test_only_m3_weighs_dispatch_against_coverage():
    fleet = [vehicle(site=0), vehicle(site=1), vehicle(site=1)]
    sites = places([[0, 900], [900, 0], [900, 0]])
    problem = written(fleet, [need([100, 140, 150])], sites, roles=[role(np.eye(2))])
    assert [sent(problem, model) for model in Model] == [[0], [0], [NONE], [1]]


def test_what_no_allowed_site_covers_is_not_charged():
    roles = [role(np.eye(3, 4), reward=1000, required_rate=0.9)]
    problem = written([vehicle()], sites=places([[0, 0, 0]], allowed=[[1, 1, 0]]), roles=roles)
    solution = solve(problem)
    assert solution.objective == 250
    assert evaluate(problem, solution.plan).covered == (0.25,)


@pytest.mark.parametrize("model", Model)
def test_an_empty_problem_costs_nothing(model):
    solution = solve(written([], roles=[role(np.zeros((0, 3)))]), model)
    assert (solution.objective, solution.bound, solution.gap) == (0, 0, 0)


def test_with_no_vehicles_every_need_waits():
    assert solve(written([], [need([], priority=9)])).objective == 5000
