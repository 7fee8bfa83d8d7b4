"""Time on scene, transport and handover, from the columns that show them or by assumption."""

import re
import zlib
from dataclasses import dataclass

import numpy as np

from toneout.evaluation.generation.model import Assumptions
from toneout.formats.coordinates import read_angles
from toneout.formats.dates import DAY_S
from toneout.formats.numbers import decimal_mark, read_numbers
from toneout.formats.tabular import names
from toneout.formats.tabular.columns import Columns, coded
from toneout.formats.text import Warn
from toneout.geo import Flags, Floats
from toneout.importing.calls.incidents import Incidents
from toneout.importing.calls.options import ImportOptions

_YES, _NO = r"1(\.0)?|y|yes|t|true|oui|ja", r"0(\.0)?|n|no|f|false|non|nein|"
_TAKEN = r"transport|convey|taken to|to hosp"
_NOT_TAKEN = r"\b(no|not|non|without|w/o)\b|refus|declin|cancel|\bpov\b|private|^$"


@dataclass(frozen=True, slots=True)
class Durations:
    """Each incident's time on scene, transport and handover, and which were assumed."""

    scene_s: Floats
    transport: Flags
    handover_s: Floats
    assumed: dict[str, Flags]


def transport_shown(name: str, cells: list[str]) -> Flags | None:
    """By a column of yes and no, of hospitals or of dispositions. None if it does not tell."""
    texts, codes = coded([cell.casefold() for cell in cells])
    if (
        all(re.fullmatch(f"{_YES}|{_NO}", text) for text in texts)
        and names.rank("transport", name) != 2
    ):
        taken = [bool(re.fullmatch(_YES, text)) for text in texts]
    else:
        sign = "" if names.rank("transport", name) == 1 else f"{_TAKEN}|^({_YES})$"
        taken = [bool(re.search(sign, text)) and not re.search(_NOT_TAKEN, text) for text in texts]
        if not any(re.search(sign and _TAKEN, text) for text in texts) and not any(taken):
            return None
    return np.array(taken, np.bool_)[codes]


def read_durations(export: Columns, cells: list[str]) -> Floats:
    """In the column's own unit, or NaN. 25:30 is 25.5."""

    def in_sixtieths(index: int, _: str) -> float:
        return read_angles([cells[index]])[0] if ":" in cells[index] else np.nan

    mark = decimal_mark(cells, export.rows(), plain_csv=True)
    return read_numbers([cell or "nan" for cell in cells], mark, in_sixtieths)


def plausible(seconds: Floats) -> Floats:
    return np.where((seconds >= 0) & (seconds <= DAY_S), seconds, np.nan)


def derive_durations(
    export: Columns,
    columns: dict[str, str],
    stages: dict[str, Floats],
    incidents: Incidents,
    ids: list[str],
    options: ImportOptions,
    warn: Warn,
) -> Durations:
    """Those of the unit that took the patient, or else of the first to arrive."""
    nothing = np.full(len(export), np.nan)
    on_scene, left, at_hospital, clear = (stages.get(role, nothing) for role in names.STAGES)
    shown = _transports(export, columns, stages)
    taken = np.zeros(len(export), np.bool_) if shown is None else shown
    left = np.where(np.isnan(left) & ~taken, clear, left)
    scene_s, handover_s = plausible(left - on_scene), plausible(clear - at_hospital)
    for role, seconds in (("scene_s", scene_s), ("handover_s", handover_s)):
        if name := columns.get(role):
            unit_s = 60 if re.search(r"\bmin", names.words(name)) else 1
            stated_s = plausible(read_durations(export, export.cells(name)) * unit_s)
            np.copyto(seconds, stated_s, where=~np.isnan(stated_s))
    lead = incidents.first(~taken, np.isnan(scene_s), on_scene, scene_s, handover_s)
    scene_s, transport, handover_s = scene_s[lead], taken[lead], handover_s[lead]
    if (no_drive := (at_hospital == left)[lead]).sum() > transport.sum() / 2:
        warn(
            f"{export.path}: {columns['at_hospital']!r} is the time of leaving the scene in "
            f"{no_drive.sum():,} transports, so handover_s includes the drive to hospital. For a "
            "fixed time instead, give --column at_hospital= --handover-s SECONDS"
        )
    if shown is None and options.transport_share is None and not np.isnan(scene_s).all():
        warn(
            f"{export.path}: nothing shows transport; ASSUMED none, so scene_s runs until the unit "
            "is clear. If a column does, give --column transport=NAME"
        )
    elif shown is None:
        share = _first(options.transport_share, Assumptions().transport_share)
        transport = (
            np.array([zlib.crc32(each.encode(errors="replace")) for each in ids]) < share * 2**32
        )
        warn(
            f"{export.path}: nothing shows transport; ASSUMED for {share:.0%} of calls, picked by "
            "their ids. --transport-share sets the share"
        )
    assumed = {
        "scene_s": np.isnan(scene_s),
        "transport": np.full(incidents.count, shown is None),
        "handover_s": np.isnan(handover_s) & transport,
    }
    handover_s[~transport] = np.nan
    for role, seconds in (("scene_s", scene_s), ("handover_s", handover_s)):
        if (missing := assumed[role]).any():
            own = seconds[~np.isnan(seconds)]
            usual_s = np.median(own) if len(own) else getattr(Assumptions(), role)
            seconds[missing] = value_s = _first(getattr(options, role), usual_s)
            source = ", the median of the rest" if len(own) and value_s == usual_s else ""
            warn(
                f"{export.path}: {missing.sum():,} calls have no usable times for {role}; ASSUMED "
                f"{value_s:.0f} s{source}. --{role.replace('_', '-')} sets it"
            )
    return Durations(scene_s, transport, np.nan_to_num(handover_s), assumed)


def _first(stated: float | None, usual: float) -> float:
    return usual if stated is None else stated


def _transports(
    export: Columns, columns: dict[str, str], stages: dict[str, Floats]
) -> Flags | None:
    """Which rows' units took a patient. None if no column tells."""
    timed = {role: ~np.isnan(stage) for role, stage in stages.items()}
    signs = [timed["at_hospital"]] if "at_hospital" in timed else []
    if "left_scene" in timed:
        # In some exports every unit leaves the scene, with a patient or without.
        always = timed["left_scene"].sum() > 0.95 * timed.get("on_scene", timed["left_scene"]).sum()
        if names.time_role(columns["left_scene"])[1] == 0 or not (signs or always):
            signs.append(timed["left_scene"])
    if name := columns.get("transport"):
        stated = transport_shown(name, export.cells(name))
        signs += [] if stated is None else [stated]
    return np.asarray(np.any(signs, axis=0)) if signs else None
