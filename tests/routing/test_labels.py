"""The hierarchy as arrays, against routingkit-cch."""

import numba
import numpy as np
import pytest

from toneout.routing import labels as arrays
from toneout.routing.conditions import free_flow
from toneout.routing.labels import NEVER_MS, between_ms, find_path, labels_for
from toneout.routing.network import Network


@numba.njit
def search_arrays(labels, search, siren, starts, ends):
    total_ms = NEVER_MS
    for start in starts:
        for end in ends:
            total_ms = min(
                total_ms, start[1] + between_ms(labels, siren, start[0], end[0]) + end[1]
            )
    if total_ms == NEVER_MS:
        return total_ms, -1, search.roads[:0]
    first, _, count = find_path(labels, search, siren, starts, ends, total_ms)
    return total_ms, first, search.roads[:count]


def grid_of_ties(seed):
    """With one-way and parallel roads, roads that take no time, and parts that are cut off."""
    rng, side = np.random.default_rng(seed), 14
    node = np.arange(side * side).reshape(side, side)
    tail = np.concatenate([node[:-1].ravel(), node[:, :-1].ravel()])
    head = np.concatenate([node[1:].ravel(), node[:, 1:].ravel()])
    tail, head = np.append(tail, head), np.append(head, tail)
    roads = rng.integers(0, len(tail), len(tail) * (1 + seed % 3))
    return Network(
        node_ids=[str(each) for each in node.ravel()],
        lat=node.ravel() // side / 1000,
        lon=node.ravel() % side / 1000,
        access=np.ones(node.size, bool),
        tail=tail[roads],
        head=head[roads],
        length_m=np.ones(len(roads)),
        time_s=rng.choice([0.0, 1, 1, 1, 2], len(roads)),
        siren_time_s=np.ones(len(roads)),
    )


def assert_same_paths(network, queries):
    rng, (labels, search, rank) = np.random.default_rng(1), labels_for(network)
    for _ in range(queries):
        siren = int(rng.integers(2))
        starts, ends = (
            [
                (int(node), 1000 * int(rng.integers(3)))
                for node in rng.choice(len(rank), count, False)
            ]
            for count in rng.integers(1, 4, 2)
        )
        rows = (np.array([(rank[node], ms, 0) for node, ms in each]) for each in (starts, ends))
        total_ms, first, roads = search_arrays(labels, search, siren, *rows)
        if (found := free_flow(network).metric(bool(siren)).path(starts, ends)) is None:
            assert total_ms == NEVER_MS
        else:
            assert (first, roads.tolist()) == (rank[found[0]], found[1].tolist())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kept_bytes", [16, 4000, 10**6])
def test_of_equally_quick_paths_it_finds_the_same_one(seed, kept_bytes, monkeypatch):
    monkeypatch.setattr(arrays, "_KEPT_BYTES", kept_bytes)
    assert_same_paths(grid_of_ties(seed), 300)


def test_it_finds_the_same_paths_in_a_real_city(real_city):
    assert_same_paths(real_city.network, 1000)
