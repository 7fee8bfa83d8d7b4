"""The options that several commands share."""

import math
import os
import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from toneout.errors import InputError
from toneout.formats.tabular.names import TRACKER_ROLES


def option(name: str, meaning: str, metavar: str | None = None, **more: Any) -> Any:
    """`--ready-file` can also be set as `TONEOUT_READY_FILE`."""
    variable = "TONEOUT_" + name.removeprefix("--").replace("-", "_").upper()
    return typer.Option(name, help=meaning, metavar=metavar, envvar=variable, **more)


def number_option(name: str, meaning: str, low: float, high: float, metavar: str = "N") -> Any:
    """An option that takes a finite number from `low` to `high`."""

    def check(value: float | None) -> float | None:
        # Typer's own range lets NaN through.
        if value is not None and not (low <= value <= high and math.isfinite(value)):
            span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            raise typer.BadParameter(f"must be a number {span}")
        return value

    return option(name, meaning, metavar, callback=check)


def positive(value: float) -> float:
    if not 0 < value < math.inf:
        raise typer.BadParameter("must be a number above 0")
    return value


def _brokers(value: str | None) -> str | None:
    for broker in value.split(",") if value else ():
        found = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):(\d{1,5})", broker.strip())
        if not found or not 0 < int(found[2]) < 65536:
            raise typer.BadParameter("must be HOST:PORT, or several with commas between them")
    return value and value.replace(" ", "")


def _redis_url(value: str | None) -> str | None:
    try:
        parts = urlsplit(value or "redis://")
        if parts.scheme in ("redis", "rediss", "unix") and parts.port != 0:
            return value
    except ValueError:
        pass
    # The value may hold a password, so it is not repeated.
    raise typer.BadParameter("must be a URL such as redis://127.0.0.1:6379")


def _prefix(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{0,200}", value):
        raise typer.BadParameter("may hold only letters, digits, dots, hyphens and underscores")
    return value


def _folders(value: list[Path]) -> list[Path]:
    """The variable is split at colons, unless it names one folder that has a colon in its name."""
    whole = Path(os.pathsep.join(map(str, value)))
    return (
        [whole] if whole == Path(os.environ.get("TONEOUT_REGION", "")) and whole.is_dir() else value
    )


def roles_and_names(texts: list[str] | None) -> dict[str, str]:
    """The column's name by role, from each `--column ROLE=NAME`."""
    named = {}
    for text in texts or ():
        role, equals, name = text.partition("=")
        if not equals:
            raise InputError(f"--column: {text!r} is not ROLE=NAME, such as 'time=Received DtTm'")
        named[role.strip().lower().replace("-", "_")] = name.strip()
    return named


class Order(StrEnum):
    MDY = "mdy"
    DMY = "dmy"
    YMD = "ymd"


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


RegionFolder = Annotated[Path, option("--region", "The region's folder.", "DIR")]
RegionFolders = Annotated[
    list[Path],
    option("--region", "A region's folder. Repeat it for more.", "DIR", callback=_folders),
]
DateOrder = Annotated[
    Order | None, option("--date-order", "How to read 04/07/2020.", case_sensitive=False)
]
Crs = Annotated[str | None, option("--crs", "Of projected coordinates, such as EPSG:3857.", "CODE")]
LogColumns = Annotated[
    list[str] | None,
    option("--column", f"A log's column. Roles: {', '.join(TRACKER_ROLES)}.", "ROLE=NAME"),
]
From = Annotated[str | None, option("--from", "The first local date, or a time.", "DATE")]
To = Annotated[str | None, option("--to", "The last local date, or a time.", "DATE")]
Json = Annotated[bool, option("--json", "Print one JSON value and nothing else.")]
PolicyName = Annotated[
    str, option("--policy", "Such as default or nearest, or your own module:attribute.", "NAME")
]
Kafka = Annotated[str, option("--kafka", "The broker.", "HOST:PORT", callback=_brokers)]
KafkaIfNeeded = Annotated[
    str | None, option("--kafka", "The broker.", "HOST:PORT", callback=_brokers)
]
KafkaOrEmbedded = Annotated[
    str | None,
    option("--kafka", "The broker. Default: an embedded one.", "HOST:PORT", callback=_brokers),
]
Redis = Annotated[str | None, option("--redis", "The cache.", "URL", callback=_redis_url)]
RedisOrEmbedded = Annotated[
    str | None,
    option("--redis", "The cache. Default: an embedded one.", "URL", callback=_redis_url),
]
TopicPrefix = Annotated[
    str, option("--topic-prefix", "Starts each topic's name.", "TEXT", callback=_prefix)
]
ReadyFile = Annotated[
    Path | None, option("--ready-file", "Write the addresses here once all is ready.", "FILE")
]
Record = Annotated[
    Path | None, option("--record", "Append what the deciders take, for `replay`.", "FILE")
]
ConsoleConfig = Annotated[
    Path | None, option("--console-config", "The console's users, origins and map.", "FILE")
]
GatewayTokenFile = Annotated[
    Path | None,
    option("--gateway-token-file", "Holds a token for the gateway.", "FILE", readable=False),
]
GatewayConfig = Annotated[
    Path | None, option("--gateway-config", "The gateway's tokens, trackers and webhooks.", "FILE")
]
ConsolePort = Annotated[
    int, option("--console-port", "The console's port. 0 takes a free one.", "N", min=0, max=65535)
]
ConsoleHost = Annotated[str, option("--console-host", "The console's address.", "ADDRESS")]
LogLevel = Annotated[
    Level, option("--log-level", "The least that is logged.", case_sensitive=False)
]
Database = Annotated[
    str | None, option("--database", "The records: an SQLite file, or PostgreSQL's URL.", "WHERE")
]
EraseAfterDays = Annotated[
    float | None,
    number_option("--erase-after-days", "Then addresses, numbers and notes go.", 0, 1e6),
]
KeepDays = Annotated[
    float | None, number_option("--keep-days", "Then all the rest goes. Default: never.", 1, 1e6)
]
