"""`travel_times.npz`: a learned history, as plain arrays."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.routing.history import PEAKS, SLOTS, History, Pattern
from toneout.routing.links import links_of
from toneout.routing.network import Network
from toneout.routing.spread import LEVELS, Spread

HISTORY_FILE = "travel_times.npz"
FORMAT_VERSION = 1

_NAMES = {False: "ordinary", True: "siren"}
_LARGEST_BYTES = 2**30
_DAMAGE = (
    *(ValueError, KeyError, IndexError, TypeError, AttributeError, EOFError, RuntimeError),
    *(OSError, zipfile.BadZipFile, zlib.error),
)


def encode_history(history: History, network: Network, facts: Mapping[str, object]) -> bytes:
    """Each road is named by its nodes' ids, so that what was learned outlives edits to the map."""
    about = {
        "format": FORMAT_VERSION,
        "network": network.fingerprint,
        "timezone": history.timezone,
        "spreads": {_NAMES[siren]: asdict(each.spread) for siren, each in history.patterns.items()},
        "learned": facts,
    }
    arrays: dict[str, Any] = {
        "about": _packed(about),
        "node_ids": _packed(list(network.node_ids)),
        "roads": np.array([network.tail, network.head, links_of(network).of_road], np.int32),
        "link_class": history.link_class.astype(np.int16),
    }
    for siren, pattern in history.patterns.items():
        for part in ("profile", "peaks", "level", "peak_share"):
            arrays[f"{_NAMES[siren]}_{part}"] = getattr(pattern, part).astype(np.float32)
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def read_history(path: Path, network: Network, timezone: str, warn: Warn) -> History:
    content = path.read_bytes()
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if sum(each.file_size for each in arrays.zip.infolist()) > _LARGEST_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of 1 GiB")
            about = json.loads(arrays["about"].tobytes())
            if about["format"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format {about['format']}, and this release reads up to "
                    f"{FORMAT_VERSION}; upgrade Toneout"
                )
            stored, known_share = _stored_links(arrays, network, about["network"])
            history = _history(arrays, about, stored)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path}: damaged, or not a model of travel times. "
            "Run `toneout traffic learn` again, or remove it to use the map's times"
        ) from None
    if about["network"] != network.fingerprint:
        warn(
            f"{path}: the roads have changed since it was learned, and {known_share:.0%} of them "
            "are in it; run `toneout traffic learn` again"
        )
    if about["timezone"] != timezone:
        warn(f"{path}: learned in the zone {about['timezone']}, and is read in that")
    return history


def _history(arrays: Any, about: dict[str, Any], stored: Ints) -> History:
    known, classes, patterns = stored >= 0, arrays["link_class"].astype(np.int64), {}
    for siren, name in _NAMES.items():
        spread = about["spreads"][name]
        patterns[siren] = Pattern(
            _checked(arrays[f"{name}_profile"], SLOTS, classes.max() + 1),
            _checked(arrays[f"{name}_peaks"], SLOTS, PEAKS),
            _checked(arrays[f"{name}_level"], len(classes))[stored] * known,
            _checked(arrays[f"{name}_peak_share"], PEAKS, len(classes))[:, stored] * known,
            Spread(
                float(spread["steady"]),
                float(spread["wobble_s"]),
                tuple(_checked(np.array(spread["quantiles"]), len(LEVELS)).tolist()),
            ),
        )
    link_class = np.where(known, classes[stored], np.bincount(classes).argmax())
    return History(str(ZoneInfo(about["timezone"])), link_class, patterns)


def _stored_links(arrays: Any, network: Network, fingerprint: str) -> tuple[Ints, float]:
    """For each link, the stored link that has one of its roads or else -1, and the share found."""
    links, (tail, head, link) = links_of(network), arrays["roads"].astype(np.int64)
    stored = np.full(len(links), -1)
    if fingerprint == network.fingerprint:
        stored[links.of_road] = link
        return stored, 1.0
    index = {node: at for at, node in enumerate(json.loads(arrays["node_ids"].tobytes()))}
    was, count = (
        np.array([index.get(node, len(index)) for node in network.node_ids]),
        len(index) + 1,
    )
    ends, wanted = tail * count + head, was[network.tail] * count + was[network.head]
    order = np.argsort(ends)
    road = order[np.searchsorted(ends[order], wanted).clip(max=len(ends) - 1)]
    found = ends[road] == wanted
    stored[links.of_road[found]] = link[road[found]]
    return stored, float(found.mean())


def _packed(value: object) -> Any:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def _checked(array: Any, *shape: int) -> Floats:
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError("not as written")
    return np.asarray(array, np.float64)
