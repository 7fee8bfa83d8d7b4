"""The calls and the work that count: every replication's, after the warm-up."""

import math

import numpy as np

from toneout.evaluation.study import Findings


class Counted:
    def __init__(self, found: Findings, policy: str) -> None:
        runs = [(run, run.start + found.warm_up_h * 3600) for run in found.runs[policy]]
        calls = [(run, run.calls_in(start, math.inf)) for run, start in runs]
        self.received = np.concatenate([run.received[own] for run, own in calls])
        self.lat = np.concatenate([run.lat[own] for run, own in calls])
        self.lon = np.concatenate([run.lon[own] for run, own in calls])
        self.priority = np.concatenate([run.priority[own] for run, own in calls])
        self.response_s = np.concatenate([run.response_s[own] for run, own in calls])
        self.late = np.concatenate([run.late[own] for run, own in calls])
        self.spent_s = np.sum([run.seconds_by_activity(at, math.inf) for run, at in runs], axis=0)
        self.orders = np.sum([run.order_counts(at, math.inf) for run, at in runs], axis=0)
