"""What publishers call their columns. Within a role, the earlier pattern is the better sign."""

import re
import unicodedata
from collections.abc import Sequence

STAGES = ("on_scene", "left_scene", "at_hospital", "clear")
TIMES = ("time", "dispatched", *STAGES)
ROLES = (
    *("id", "time", "date", "lat", "lon", "location", "priority", "call_type", "unit"),
    *("dispatched", *STAGES, "transport", "scene_s", "handover_s"),
)

_NUMBER = r" ?(number|num|nbr|no|nr|id|key|ref|reference|nummer)\b"
_HOSPITAL = r"(hosp|\bdest|facility|\bed\b)"
_DURATION_UNIT = r".*\b(s|secs?|seconds|mins?|minutes)\b"
_NOT_THE_SCENE = r"station|hosp|\bdest|\bunit\b|vehicle|\bpost\b|caller|tower|\bhome\b"

_SIGNS = {
    "id": (
        rf"(incident|\binci?|einsatz){_NUMBER}|^e response 03",
        rf"(event|\bcad|call|\bcfs|\bjob|\brun|service){_NUMBER}",
        r"^(incident|event|cad|call|cfs|inc|eid)$|\bitem$|^(no|num|numero|id|folio) .*(inc|interv)",
        rf"(case|report|response|sequence|dispatch|alarm|master|pcr){_NUMBER}|^folio$",
        r"^(id|number|no|nr|ref|reference)$",
    ),
    "lat": (r"latitud|\blat\b|lat$|breitengrad|^breite$", r"\by\b|^y ?coord|northing|^(map|geo)y$"),
    "lon": (
        r"longitud|\b(lon|lng|long)\b|(lon|lng)$|langengrad|^lange$",
        r"\bx\b|^x ?coord|easting|^(map|geo)x$",
    ),
    "location": (r"^geometry$", r"locat|geo|point|coord|\blat|posit|shape|wkt", r""),
    "priority": (
        r"final.*(priorit|severity)|(priorit|severity).*final",
        r"^(call |incident |event )?(priorit\w*|prio?|pri)( (code|level|number|num|id))?$",
        r"priorit|prioridad|\bprio?\b",
        r"severity|urgen|acuity|dringlich|triage|response (level|code|mode|category)|determinant",
    ),
    "call_type": (
        r"^(final )?(call|incident|event) ?type ?(final )?(desc\w*|text|name)|^type ?(text|desc)",
        r"^(final )?(call|incident|event) ?type( final)?$",
        r"(call|incident|\binc|event|dispatch) ?(type|desc)|nature|problem|complaint|stichwort",
        r"^(type|title|category|incident (group|category))$",
        r"^description$",
    ),
    "unit": (
        r"^(unit|apparatus|vehicle|resource|ambulance|appliance) ?(id|name|number|no|code)?$",
        r"call ?sign|radio ?name|(squad|unit|apparatus) (id|number|name)|^(responding|ems) ?unit$",
    ),
    "transport": (
        r"^(patient |was |is )?(transport|transported|conveyed)( (flag|ind|indicator|y n|yn))?$",
        r"^(destination |receiving )?(hospital|destination|facility)( (name|id|code))?$"
        r"|transported to",
        r"disposition|outcome",
    ),
    "scene_s": (rf"^(?!.*(to scene|to on scene|arriv|respons|travel)).*scene{_DURATION_UNIT}",),
    "handover_s": (rf"(hand ?over|turn ?around|offload|at hospital){_DURATION_UNIT}",),
}
_NEVER = {
    "id": r"type|object|\brow\b|\bunits?\b|count|\bof\b|phone|station|disposition|zip|address",
    # LATITUDE_X is no x.
    "lat": rf"{_NOT_THE_SCENE}|^(?!.*\blat).*longitud",
    "lon": rf"{_NOT_THE_SCENE}|^(?!.*\b(lon|lng)).*latitud",
    "location": _NOT_THE_SCENE,
    "priority": r"chang|time|date|flag",
}

# The first that matches gives a column of times its role and its rank. NEMSIS numbers its times.
_TIME_SIGNS = (
    (None, 0, r"updat|modif|load|\bedit|as of|birth|\bdob\b|watch|export|extract|control|shift"),
    (None, 0, r"process|duration|elapsed|total|travel|turnout|handling|interval|seconds|minutes"),
    (None, 0, r"taking complete|transfer of|cancel|staged|^(response|resp) time$"),
    (
        "clear",
        1,
        rf"(left|leave|depart\w*|clear\w*) (from )?{_HOSPITAL}|{_HOSPITAL}.*(clear|depart)",
    ),
    ("at_hospital", 0, rf"(arriv|\bat ).*{_HOSPITAL}|{_HOSPITAL}.*arriv|^e times 11"),
    ("at_hospital", 0, r"transport.*(complet|arriv|\bend)"),
    ("left_scene", 0, rf"to ?{_HOSPITAL}|transport|convey|^e times 09"),
    ("left_scene", 1, r"depart(?!ment)|\bleft|\bleav"),
    ("at_hospital", 1, _HOSPITAL),
    ("clear", 0, r"avail|in ?service|^e times 13"),
    ("clear", 1, r"clear|\bclr|\bclear"),
    ("clear", 2, r"clos|complet|finish|\bend(ed|e)?\b|\bfin\b|cierre"),
    ("on_scene", 1, r"at ?patient|patient contact|second|^e times 07"),
    ("on_scene", 0, r"scene|arriv|\barr\b|\barv|eintreff|ankunft|llegada|^e times 06"),
    ("time", 0, r"receiv|\brec(v|d|vd)\b|rcvd|psap|pick ?up|eingang|recep|^e times 01"),
    ("dispatched", 0, r"dispatch|\bdisp\b|assign|notif|mobili[sz]|\bpaged|^e times 0[23]"),
    ("dispatched", 1, r"en ?route|respond|activation|response dt|\bmobile|^e times 05"),
    ("time", 1, r"call|alarm|\balm\b|appel|anruf|llamada|^time$"),
    ("time", 2, r"creat|creacion|incident|\binc\b|event|report|open|einsatz|response date"),
    ("time", 3, r"entry|enter|queue|start|occur|offen[cs]e|logged"),
)
UNNAMED_TIME = 4
"""The rank of a column of times whose name does not say which they are."""


def words(name: str) -> str:
    """`TFS_AlarmTime` is `tfs alarm time`."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    return " ".join(re.findall(r"[^\W_]+", spaced.replace("#", " number ").lower()))


def rank(role: str, name: str) -> int | None:
    """0 for the best sign that a column has this role, and None for no sign."""
    text = words(name)
    if role in _NEVER and re.search(_NEVER[role], text):
        return None
    return next((at for at, sign in enumerate(_SIGNS[role]) if re.search(sign, text)), None)


def time_role(name: str) -> tuple[str | None, int]:
    text = words(name)
    found = ((role, place) for role, place, sign in _TIME_SIGNS if re.search(sign, text))
    return next(found, ("time", UNNAMED_TIME))


def may_be_time(name: str) -> bool:
    """Whether plain numbers under this name could be times, and not ids or counts."""
    text = words(name)
    timely = r"date|time|\bdt|\btm\b|\bts\b|epoch|datum|zeit|heure|fecha|\bhora|ed( at| on)?$"
    others = r"^(alarm|arrival|lu clear|on scene|creation|available|at hospital|clear)$"
    return bool(re.search(f"{timely}|{others}", text)) and not re.search(_NUMBER, text)


def likeness(header: Sequence[str]) -> int:
    """How much a header looks like one of calls."""
    roles = {role for role in _SIGNS for name in header if rank(role, name) in (0, 1)}
    return len(roles) + 3 * any(map(may_be_time, header))
