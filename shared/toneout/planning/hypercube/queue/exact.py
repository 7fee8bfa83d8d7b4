"""Larson's hypercube queue, solved exactly. A state is the number of busy units at each station."""

import numpy as np
from numpy.typing import NDArray

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

MOST_STATES = 2**18
_MOST_SWEEPS = 5000


@compiled
def solve_exact(
    rate: Floats, service: Floats, lists: Ints, units: Ints, tolerance: float
) -> tuple[Floats, Floats]:
    """The chance of each entry of `lists`, and each station's busy fraction.

    `service` is laid out as `lists` is. The chain has one service rate for each station, so that
    is calibrated to the mean over the calls that the station answers.
    """
    (length, zones), count = lists.shape, len(units)
    stride, states = np.empty(count, np.int64), 1
    for station in range(count):
        stride[station] = states
        states *= units[station] + 1
    busy, arrivals = np.empty((states, count), np.int16), np.zeros((states, count))
    for state in range(states):
        for station in range(count):
            busy[state, station] = state // stride[station] % (units[station] + 1)
        for zone in range(zones):
            for place in range(length):
                station = lists[place, zone]
                if busy[state, station] < units[station]:
                    arrivals[state, station] += rate[zone]
                    break

    chance, sent = np.full(states, 1 / states), np.zeros((length, zones))
    ends, calls, work = np.zeros(count), np.zeros(count), np.zeros(count)
    for zone in range(zones):
        sent[0, zone] = 1.0
    for calibration in range(50):
        for station in range(count):
            calls[station] = work[station] = 0.0
        for place in range(length):
            for zone in range(zones):
                # A station that is first for nobody still needs a rate to start from.
                flow = rate[zone] * sent[place, zone] + 1e-200
                calls[lists[place, zone]] += flow
                work[lists[place, zone]] += flow * service[place, zone]
        drift = 0.0
        for station in range(count):
            ending = calls[station] / work[station] if work[station] else 1 / service[0, 0]
            drift = max(drift, abs(ends[station] / ending - 1))
            ends[station] = ending
        if calibration and drift < tolerance * 100:
            break
        _balance(chance, busy, arrivals, ends, stride, units, tolerance)
        sent = np.zeros((length, zones))
        for state in range(states):
            for zone in range(zones):
                for place in range(length):
                    if busy[state, lists[place, zone]] < units[lists[place, zone]]:
                        sent[place, zone] += chance[state]
                        break

    fractions = np.zeros(count)
    for state in range(states):
        for station in range(count):
            fractions[station] += chance[state] * busy[state, station] / units[station]
    return sent, fractions


@compiled
def _balance(
    chance: Floats,
    busy: NDArray[np.int16],
    arrivals: Floats,
    ends: Floats,
    stride: Ints,
    units: Ints,
    tolerance: float,
) -> None:
    """Gauss-Seidel sweeps over the balance equations, in place."""
    states, count = busy.shape
    for _ in range(_MOST_SWEEPS):
        change = total = 0.0
        for state in range(states):
            inflow = outflow = 0.0
            for station in range(count):
                working, step = busy[state, station], stride[station]
                outflow += arrivals[state, station] + working * ends[station]
                if working:
                    inflow += chance[state - step] * arrivals[state - step, station]
                if working < units[station]:
                    inflow += chance[state + step] * (working + 1) * ends[station]
            change += abs(inflow / outflow - chance[state])
            chance[state] = inflow / outflow
            total += chance[state]
        for state in range(states):
            chance[state] /= total
        if change < tolerance * total:
            return
