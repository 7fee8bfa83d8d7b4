"""A hospital for each patient who has not chosen one."""

from dataclasses import replace

import numpy as np

from toneout.surge.problem import RoutingProblem


def with_hospitals(problem: RoutingProblem) -> RoutingProblem:
    """Give each the nearest with a bed left, high priority first; failing that, the nearest."""
    patients = list(problem.patients)
    beds = problem.free_beds.astype(np.float64)
    for patient in patients:
        if patient.hospital is not None:
            beds[patient.hospital] -= 1
    for index in sorted(range(len(patients)), key=lambda at: not patients[at].high_priority):
        if patients[index].hospital is None:
            hospital = int(np.lexsort((problem.patient_to_hospital_s[index], beds < 1))[0])
            beds[hospital] -= 1
            patients[index] = replace(patients[index], hospital=hospital)
    return replace(problem, patients=tuple(patients))
