"""Writes all that names each service, from services/toneout_services/registry.py.

python scripts/write_manifests.py
"""

import re
from collections.abc import Iterable
from pathlib import Path
from string import Template

from toneout_services.registry import SERVICES

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "deploy" / "kubernetes"
_HEADER = "# Written by scripts/write_manifests.py. ../service.template has the comments.\n"

_LINES = {
    "docker-compose.yml": "$name: {<<: *service, command: [run, $name]}",
    "deploy/kubernetes/kustomization.yaml": "- services/$name.yaml",
    "deploy/prometheus/compose.yml": '- {targets: ["$name:8000"], labels: {service: $name}}',
    "deploy/prometheus/alerts.yml": 'or 0 * absent(up{job="toneout", service="$name"})',
    "deploy/prometheus/alerts.test.yml": (
        """- {series: 'up{job="toneout",service="$name",instance="steady"}', values: 1x20}"""
    ),
}
"""Files that are written by hand, but for one run of lines of this form: one for each service."""

_FAILING_IN_THE_ALERT_TEST = ("dispatch", "paths", "console")


def manifests() -> dict[Path, str]:
    """The text that each file should have."""
    source = (FOLDER / "service.template").read_text()
    template = Template(_HEADER + re.sub(r"(?m)^ *#.*\n", "", source))
    files = {
        FOLDER / f"services/{name}.yaml": template.substitute(spec.pod._asdict(), service=name)
        for name, spec in SERVICES.items()
    }
    for file, line in _LINES.items():
        text = (ROOT / file).read_text()
        # A service that needs ports or volumes in Compose has a block of its own.
        by_hand = re.findall(r"(?m)^  (\w+):\n    <<: \*service$", text)
        skipped = _FAILING_IN_THE_ALERT_TEST if file.endswith(".test.yml") else by_hand
        files[ROOT / file] = _with_lines(
            text, line, [n for n in SERVICES if n not in skipped], file
        )
    project = ROOT / "pyproject.toml"
    layer = r'(?<="local \| audit",\n    ").*(?=")'
    return files | {project: re.sub(layer, " | ".join(SERVICES), project.read_text())}


def _with_lines(text: str, line: str, names: Iterable[str], file: str) -> str:
    pattern = r"\w+".join(map(re.escape, line.split("$name")))
    if not (run := re.search(rf"(?m)^(?:( *){pattern}\n)+", text)):
        raise SystemExit(f"{file}: there is no line of the form `{line}` to replace")
    lines = "".join(f"{run[1]}{line.replace('$name', name)}\n" for name in names)
    return text[: run.start()] + lines + text[run.end() :]


if __name__ == "__main__":
    wanted = manifests()
    for path in set((FOLDER / "services").iterdir()) - wanted.keys():
        path.unlink()
    for path, content in wanted.items():
        if not path.exists() or path.read_text() != content:
            path.write_text(content)
            print(f"wrote {path.relative_to(ROOT)}")
