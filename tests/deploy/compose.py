"""Reads the compose file with no Docker. check_tools.py compares the result with Compose's own."""

import json
import re
import shlex

import yaml

from tests.deploy.programs import ROOT

COMPOSE_FILE = ROOT / "docker-compose.yml"


def compose_model(*profiles, **variables):
    """The services of these profiles, or with `*` of all, in the file format's long forms."""
    # Variables are filled in after parsing, so that a number in one stays text.
    text = json.dumps(yaml.safe_load(COMPOSE_FILE.read_text()))
    text = re.sub(r"\$\{(\w+):-(.*?)\}", lambda at: variables.get(at[1], at[2]), text)
    return {
        name: _in_long_form(service)
        for name, service in json.loads(text)["services"].items()
        if "profiles" not in service or {"*", *service["profiles"]} & set(profiles)
    }


def _in_long_form(service):
    command = service.get("command", [])
    return service | {
        "command": shlex.split(command) if isinstance(command, str) else command,
        "ports": [*map(_port, service.get("ports", ()))],
        "volumes": [*map(_mount, service.get("volumes", ()))],
    }


def _port(text):
    target, published, host = [*reversed(text.split(":")), None, None][:3]
    return {"host_ip": host, "published": published, "target": int(target)}


def _mount(text):
    if ":" not in text:
        return {"type": "volume", "target": text}
    source, target, *mode = text.split(":")
    mount = {"type": "volume", "source": source, "target": target}
    if source.startswith((".", "/")):
        mount |= {"type": "bind", "source": str(ROOT / source)}
    return mount | ({"read_only": True} if mode == ["ro"] else {})
