"""Writes each service's Kubernetes manifest from deploy/kubernetes/service.template.

python scripts/write_manifests.py
"""

from pathlib import Path
from string import Template
from typing import NamedTuple

FOLDER = Path(__file__).resolve().parents[1] / "deploy" / "kubernetes"
_HEADER = "# Written by scripts/write_manifests.py from ../service.template.\n"


class Pod(NamedTuple):
    """For one city."""

    cpu: str = "100m"
    memory: str = "256Mi"
    memory_limit: str = "1Gi"
    ready: str = "/readyz"


_DECIDER = Pod("500m", "512Mi", "2Gi")
PODS = {
    "intake": Pod(),
    "avl": Pod("250m", "384Mi"),
    "traffic": Pod("250m", "384Mi"),
    "paths": Pod(),
    "dispatch": _DECIDER,
    "relocator": _DECIDER,
    # It must stay reachable while Kafka is away, to tell dispatchers that advice has stopped.
    "console": Pod("250m", "384Mi", ready="/healthz"),
}


def manifests() -> dict[str, str]:
    template = Template(_HEADER + (FOLDER / "service.template").read_text())
    return {
        f"{service}.yaml": template.substitute(pod._asdict(), service=service)
        for service, pod in PODS.items()
    }


if __name__ == "__main__":
    for name, text in manifests().items():
        (FOLDER / "services" / name).write_text(text)
