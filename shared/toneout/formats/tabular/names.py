"""The one table of what other systems call their columns, and the ways to match a header to it."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress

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


class _Column:
    """What a column with one role may be called. The earlier name or pattern is the better sign.

    A tracker log must use one of `names`, as `plain` spells them. A call export, whose guesses are
    shown and can be changed, is searched for `patterns` in `words`, unless `never` matches.
    """

    def __init__(self, names: str, *patterns: str, never: str = "") -> None:
        self.names, self.patterns, self.never = names.split(), patterns, never


COLUMNS = {
    "id": _Column(
        "",
        rf"(incident|\binci?|einsatz){_NUMBER}|^e response 03",
        rf"(event|\bcad|call|\bcfs|\bjob|\brun|service){_NUMBER}",
        r"^(incident|event|cad|call|cfs|inc|eid)$|\bitem$|^(no|num|numero|id|folio) .*(inc|interv)",
        rf"(case|report|response|sequence|dispatch|alarm|master|pcr){_NUMBER}|^folio$",
        r"^(id|number|no|nr|ref|reference)$",
        never=r"type|object|\brow\b|\bunits?\b|count|\bof\b|phone|station|disposition|zip|address",
    ),
    "time": _Column(
        "fixtime gpstime timestamp datetime timeutc timestamputc datetimeutc utc time recordedat "
        "reportedat eventtime localtime date"
    ),
    "date": _Column("date gpsdate"),
    "lat": _Column(
        "lat latitude gpslat gpslatitude y",
        r"latitud|\blat\b|lat$|breitengrad|^breite$",
        r"\by\b|^y ?coord|northing|^(map|geo)y$",
        never=rf"{_NOT_THE_SCENE}|^(?!.*\blat).*longitud",
    ),
    "lon": _Column(
        "lon longitude lng long gpslon gpslongitude x",
        r"longitud|\b(lon|lng|long)\b|(lon|lng)$|langengrad|^lange$",
        r"\bx\b|^x ?coord|easting|^(map|geo)x$",
        never=rf"{_NOT_THE_SCENE}|^(?!.*\b(lon|lng)).*latitud",  # LATITUDE_X is no x.
    ),
    "location": _Column(
        "", r"^geometry$", r"locat|geo|point|coord|\blat|posit|shape|wkt", r"", never=_NOT_THE_SCENE
    ),
    "priority": _Column(
        "priority incidentpriority callpriority",
        r"final.*(priorit|severity)|(priorit|severity).*final",
        r"^(call |incident |event )?(priorit\w*|prio?|pri)( (code|level|number|num|id))?$",
        r"priorit|prioridad|\bprio?\b",
        r"severity|urgen|acuity|dringlich|triage|response (level|code|mode|category)|determinant",
        never=r"chang|time|date|flag",
    ),
    "call_type": _Column(
        "",
        r"^(final )?(call|incident|event) ?type ?(final )?(desc\w*|text|name)|^type ?(text|desc)",
        r"^(final )?(call|incident|event) ?type( final)?$",
        r"(call|incident|\binc|event|dispatch) ?(type|desc)|nature|problem|complaint|stichwort",
        r"^(type|title|category|incident (group|category))$",
        r"^description$",
    ),
    "unit": _Column(
        "unit unitid unitname callsign radioname vehicle vehicleid vehiclename apparatus resource "
        "asset assetid device deviceid",
        r"^(unit|apparatus|vehicle|resource|ambulance|appliance) ?(id|name|number|no|code)?$",
        r"call ?sign|radio ?name|(squad|unit|apparatus) (id|number|name)|^(responding|ems) ?unit$",
    ),
    "transport": _Column(
        "",
        r"^(patient |was |is )?(transport|transported|conveyed)( (flag|ind|indicator|y n|yn))?$",
        r"^(destination |receiving )?(hospital|destination|facility)( (name|id|code))?$"
        r"|transported to",
        r"disposition|outcome",
    ),
    "scene_s": _Column(
        "", rf"^(?!.*(to scene|to on scene|arriv|respons|travel)).*scene{_DURATION_UNIT}"
    ),
    "handover_s": _Column("", rf"(hand ?over|turn ?around|offload|at hospital){_DURATION_UNIT}"),
    "speed": _Column(
        "speedkmh kmh speedkph kph speedmph mph speedknots knots speedmps mps speedms speed "
        "velocity"
    ),
    "heading": _Column("heading headingdeg course bearing direction cog"),
    "status": _Column("status unitstatus"),
    "siren": _Column(
        "siren sirens sirenon lightsandsiren lightsandsirens lightssiren lightssirens lights "
        "emergencylights lightbar"
    ),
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


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """`Speed (mph)` is `speedmph`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def positions(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """The columns that have the first of `names` to be found. Exact spellings hide looser ones."""
    spelled = [plain(cell[:200]) for cell in header]
    for name in names:
        if found := [at for at, cell in enumerate(spelled) if cell == plain(name)]:
            snake_case = (re.sub(r"[\s-]+", "_", header[at].strip().lower()) for at in found)
            return list(compress(found, map(name.__eq__, snake_case))) or found
    return []


def words(name: str) -> str:
    """`TFS_AlarmTime` is `tfs alarm time`."""
    bare = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200]))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z])", " ", bare)
    return " ".join(re.findall(r"[^\W_]+", spaced.replace("#", " number ").lower()))


def rank(role: str, name: str) -> int | None:
    """0 for the best sign that a column has this role, and None for no sign."""
    text, column = words(name), COLUMNS[role]
    if column.never and re.search(column.never, text):
        return None
    return next((at for at, sign in enumerate(column.patterns) if re.search(sign, text)), None)


def time_role(name: str) -> tuple[str | None, int]:
    """Which of `TIMES` a column of times holds, if any, and the rank of that sign."""
    text = words(name)
    found = ((role, place) for role, place, sign in _TIME_SIGNS if re.search(sign, text))
    return next(found, ("time", UNNAMED_TIME))


def may_be_time(name: str) -> bool:
    """Whether plain numbers under this name could be times, and not ids or counts."""
    text = words(name)
    timely = r"date|time|\bdt|\btm\b|\bts\b|epoch|datum|zeit|heure|fecha|\bhora|ed( at| on)?$"
    others = r"^(alarm|arrival|lu clear|on scene|creation|available|at hospital|clear)$"
    return bool(re.search(f"{timely}|{others}", text)) and not re.search(_NUMBER, text)


def call_likeness(header: Sequence[str]) -> int:
    """How much a header looks like one of calls."""
    roles = {role for role in COLUMNS for name in header if rank(role, name) in (0, 1)}
    return len(roles) + 3 * any(map(may_be_time, header))
