"""The options for TLS and passwords, which every command that reaches a server takes."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from toneout.errors import InputError
from toneout_services.cli.options import option
from toneout_services.runtime.settings import SECRETS, Credentials, read_secret

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


def _mechanism(value: str | None) -> str | None:
    if value and value.upper() not in _MECHANISMS:
        raise typer.BadParameter(f"must be one of {', '.join(_MECHANISMS)}")
    return value and value.upper()


def _file(name: str, meaning: str) -> Any:
    return Annotated[Path | None, option(name, meaning, "FILE", readable=False)]


_OPTIONS: dict[str, Any] = {
    "kafka_tls": Annotated[bool, option("--kafka-tls", "Use TLS. A certificate implies it.")],
    "kafka_sasl": Annotated[
        str | None, option("--kafka-sasl", ", ".join(_MECHANISMS), "NAME", callback=_mechanism)
    ],
    "kafka_user": Annotated[str | None, option("--kafka-user", "The name for SASL.", "NAME")],
} | {
    f"{server}_{name}_file": _file(f"--{server}-{name.replace('_', '-')}-file", meaning)
    for server in ("kafka", "redis")
    for name, meaning in {
        "password": f"Holds the password. Or set TONEOUT_{server.upper()}_PASSWORD.",
        "ca": "The authority to trust. Default: the system's.",
        "cert": "This client's certificate.",
        "key": "Its private key.",
        "key_password": "Holds that key's password.",
    }.items()
}


def with_access(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command these options in place of its parameter `access`, which they fill."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.name != "access"]
    offered = [name for name in _OPTIONS if name.split("_")[0] in signature.parameters]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if name == "kafka_tls" else None,
            annotation=_OPTIONS[name],
        )
        for name in offered
    ]

    @functools.wraps(command)
    def secured(*arguments: Any, **given: Any) -> None:
        access = _access({name: given.pop(name) for name in offered if name in given})
        command(*arguments, **{"access": access, **given})

    secured.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    secured.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return secured


def _access(given: dict[str, Any]) -> Credentials:
    for name in SECRETS:
        variable, flag = f"TONEOUT_{name.upper()}", f"--{name.replace('_', '-')}-file"
        path, given[name] = given.pop(f"{name}_file", None), os.environ.get(variable) or None
        if path and given[name]:
            raise InputError(f"{flag}: give either this or {variable}, not both")
        if path:
            given[name] = read_secret(flag, path)
    access = Credentials(**given)
    access.check()
    return access
