"""Beasley's p-median problems from the OR-Library, and others that are generated like them."""

import csv
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path


def read_problem(path: Path) -> tuple[np.ndarray, int]:
    """The shortest paths, and p. Where an edge repeats, the last one counts."""
    (nodes, _, count), *edges = np.loadtxt(path, np.int64).tolist()
    lengths = np.zeros((nodes, nodes))
    for start, end, length in edges:
        lengths[start - 1, end - 1] = lengths[end - 1, start - 1] = length
    return shortest_path(lengths, "D"), count


def read_optima(folder: Path) -> dict[str, int]:
    with (folder / "optima.csv").open() as file:
        return {row["instance"]: int(row["optimum"]) for row in csv.DictReader(file)}


def generated_costs(nodes: int, seed: int) -> np.ndarray:
    """A path through every node, and random edges up to nodes² / 50, of lengths 1 to 100."""
    rng = np.random.default_rng(seed)
    starts, ends = rng.integers(nodes, size=(2, max(nodes, nodes**2 // 50)))
    starts[:nodes], ends[:nodes] = np.arange(nodes), np.roll(np.arange(nodes), 1)
    lengths = np.zeros((nodes, nodes))
    lengths[np.minimum(starts, ends), np.maximum(starts, ends)] = rng.integers(1, 101, len(starts))
    return shortest_path(lengths, "D", directed=False)
