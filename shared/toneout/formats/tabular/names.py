"""The one table of what other systems call their columns, and the ways to match a header to it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress

STAGES = ("on_scene", "left_scene", "at_hospital", "clear")
TIMES = ("time", "dispatched", "en_route", *STAGES)
DURATIONS = ("scene_s", "handover_s", "response_s", "handling_s", "turnout_s", "travel_s")
ROLES = (
    *("id", "time", "date", "lat", "lon", "location", "priority", "call_type", "unit"),
    *("unit_type", "dispatched", "en_route", *STAGES, "transport", *DURATIONS),
)
"""Those of a call export's columns."""
SPEEDS = ("speed_kmh", "speed_mph", "speed_knots", "speed_mps")
TRACKER_ROLES = (
    *("unit", "time", "date", "lat", "lon", "location", *SPEEDS),
    *("heading", "status", "siren", "priority", "valid"),
)
DESTINATION_RANK, DISPOSITION_RANKS = 2, (1, 3)
"""Among the signs of a `transport` column. Any value of a destination means a transport."""

_NUMBER = r" ?(number|num|nbr|no|nr|id|key|ref|reference|nummer)\b"
_HOSPITAL = r"(hosp|hopital|klinik|krankenhaus|\bdest|facility|\bed\b)"
_DURATION_UNIT = r".*\b(s|secs?|seconds|mins?|minutes|mm ss)\b"
_NOT_THE_SCENE = (
    r"station|hosp|\bdest|\bunit\b|vehicle|\bpost\b|caller|tower|\bhome\b|estacion|estacao|"
    r"caserne|wache|quartel"
)
_SITE = (
    r"(station|stn|sta|site|facility|fac|hospital|hosp|post|base|hall|caserne|estacion|estacao|"
    r"wache|quartel|hopital|krankenhaus)"
)
_NOT_AN_AXIS = r"zip|postal|post ?code|\b(cep|plz|id|year|tract|beat|district|accuracy|error)\b"


class _Column:
    """What a column with one role may be called. The earlier name or pattern is the better sign.

    `names` are whole names, as `plain` spells them, for tracker logs and lists of sites.
    `patterns` are searched for in `words`, unless `never` matches.
    """

    def __init__(self, names: str, *patterns: str, never: str = "") -> None:
        self.names, self.patterns, self.never = names.split(), patterns, never


COLUMNS = {
    "id": _Column(
        "",
        rf"(incident|\binci?|einsatz){_NUMBER}|\be ?response 03|^e ?02 02",
        rf"(eve?nt|\bcad|call|\bcfs|\bjob|\brun|service){_NUMBER}",
        r"^(incident|event|cad|call|cfs|inc|eid)$|\bitem$|^(no|num|numero|id|folio) .*(inc|interv)",
        r"^(n|no|nr|num|numero|id|codigo|cod) .*(ocorr|chamad|llamad|servicio|evento|appel)|"
        r"^(protocolo|expediente|ocorrencia|einsatz)$",
        rf"(case|report|response|sequence|dispatch|alarm|master|pcr){_NUMBER}|^folio$",
        r"^(id|number|no|nr|ref|reference)$",
        never=r"type|object|\brow\b|\bunits?\b|count|\bof\b|phone|station|disposition|zip|address",
    ),
    "time": _Column(
        "fixtime gpstime timestamp datetime timeutc timestamputc datetimeutc utc time recordedat "
        "reportedat eventtime localtime date",
        r"\b(fix|gps|gnss|tracker|position|posicion|posicao|sample)|^(fix|gps)",
        r"device|terminal|\bavl\b",
        never=r"server|receiv|insert|upload",
    ),
    "date": _Column("date gpsdate"),
    "lat": _Column(
        "lat latitude gpslat gpslatitude y",
        r"latitud|\blat\b|lat$|breitengrad|\bbreite$",
        r"\by\b|^y ?coord|northing|^(map|geo|coord|point|pos|utm)y$|(hoch|nord)wert|^norte$",
        never=rf"{_NOT_AN_AXIS}|^(?!.*\blat).*longitud",
    ),
    "lon": _Column(
        "lon longitude lng long gpslon gpslongitude x",
        r"longitud|\b(lon|lng|long)\b|(lon|lng)$|l(a|ae)ngengrad|\bl(a|ae)nge$",
        r"\bx\b|^x ?coord|easting|^(map|geo|coord|point|pos|utm)x$|(rechts|ost)wert|^l?este$",
        never=rf"{_NOT_AN_AXIS}|^(?!.*\b(lon|lng)).*latitud",  # LATITUDE_X is no x.
    ),
    "location": _Column(
        "", r"^geometry$", r"lo[ck]a[tl]|geo|point|[ck]oord|\blat|posi[tc]|shape|wkt|ubicac", r""
    ),
    "priority": _Column(
        "priority incidentpriority callpriority",
        r"final.*(priorit|severity)|(priorit|severity).*final",
        r"^(call |incident |event )?(priorit\w*|prio?|pri)( (code|level|number|num|id))?$",
        r"priorit|prioridad|\bprio?\b|\be ?dispatch 05",
        r"severity|urgen|acuity|dringlich|triage|response (level|code|mode|category)|determinant",
        r"gravedad|gravidade|gravite",
        never=r"chang|time|date|flag|transport",
    ),
    "call_type": _Column(
        "",
        r"^(final )?(call|incident|event) ?type ?(final )?(desc\w*|text|name)|^type ?(text|desc)",
        r"^(final )?(call|incident|event) ?type( final)?$",
        r"(call|incident|\binc|event|dispatch) ?(type|desc)|nature|problem|complaint|stichwort",
        r"^(type|title|category|incident (group|category))$|\be ?dispatch 01|^e ?03 01",
        r"^(tipo|type)( d\w*)? (inc|oco|eve|eme|ser|lla|cha|int|app)|^einsatz ?(art|typ|grund)",
        r"^(tipo|motivo|motif|naturaleza|categori[ae]|kategorie)$",
        r"^(description|descripcion|descricao|beschreibung)$",
    ),
    "unit": _Column(
        "unit unitid unitname callsign radioname vehicle vehicleid vehiclename apparatus resource "
        "asset assetid device deviceid",
        r"^(unit|apparatus|vehicle|resource|ambulance|appliance) ?(id|name|number|no|code)?$",
        r"call ?sign|radio ?name|(squad|unit|apparatus) (id|number|name)|^(responding|ems) ?unit$",
        r"^(unidade?|viatura|vehiculo|veiculo|movil|unite|vehicule|engin|fahrzeug|einsatzmittel)$"
        r"|funkruf|\be ?response 1[34]",
    ),
    "unit_type": _Column(
        "",
        r"^(unit|apparatus|vehicle|resource|appliance) ?(type|class|category|kind)"
        r"( (desc\w*|name|code))?$",
        r"^(tipo|type)( d\w*)? (unidade?|viatura|vehiculo|veiculo|unite|vehicule|engin)$"
        r"|^(fahrzeug|einsatzmittel) ?(typ|art)$",
    ),
    "transport": _Column(
        "",
        r"^(patient |was |is )?(transport|transported|conveyed)( (flag|ind|indicator|y n|yn))?$"
        r"|^(traslado|trasladado|transporte|transportado|transportiert)$",
        r"(transport|patient) disposition|\be ?disposition (12|30)|^e ?20 10",
        r"^(destination |receiving )?(hospital|destination|facility)( (name|id|code))?$"
        r"|transported to|\be ?disposition (0[12]|1[678])|^e ?20 (01|02|14)|^transport mode"
        r"|^(hospital (de )?)?destino$|^hopital$|^(ziel)?(klinik|krankenhaus)$|^transportziel$",
        r"disposition|\bdispo\b|outcome|desfecho|resultado|devenir|ergebnis",
    ),
    "scene_s": _Column(
        "", rf"^(?!.*(to scene|to on scene|arriv|respons|travel)).*scene{_DURATION_UNIT}"
    ),
    "handover_s": _Column("", rf"(hand ?over|turn ?around|offload|at hospital){_DURATION_UNIT}"),
    "response_s": _Column(
        "",
        r"^response (time )?(in )?(s|secs?|seconds|mins?|minutes|(hh? )?mm ss)$",
        r"^response time$",
    ),
    "handling_s": _Column("", rf"(handling|call processing){_DURATION_UNIT}"),
    "turnout_s": _Column("", rf"(turn ?out|chute){_DURATION_UNIT}"),
    "travel_s": _Column("", rf"travel{_DURATION_UNIT}", never=_HOSPITAL),
    "tracker": _Column(
        "",
        r"(unit|vehicle|asset|device|tracker|object) ?(name|label)|call ?sign",
        r"(unit|vehicle|asset|device|tracker|object|truck) ?(id|number|no|nr|code)",
        r"^(imei|tracker|object|name|vin|esn|ident|registration|placa|matricula)$"
        r"|plate|kennzeichen|funkruf|^(fahrzeug|vehiculo|veiculo|vehicule|viatura|unidade?)$",
        never=r"^object ?id$",
    ),
    "site_id": _Column(
        "",
        r"^id$",
        rf"^(fire |ems |ambulance )?{_SITE} ?(id|number|num|nbr|no|nr|code)$",
        rf"^(no|num|numero|id|codigo|code)( d\w*)? {_SITE}$|^(code|codigo|number|nummer|nr|no)$",
        rf"^(fire |ems )?{_SITE}$",
        r"^(object ?id( 1)?|o?fid|oid|gid|ogc fid|osm id|index)$",
        never=r"^post ?code$",
    ),
    "site_name": _Column(
        "",
        r"^(name|nom|nome|nombre|bezeichnung)$",
        rf"{_SITE}\w* ?(name|nam|nm|label)$|^(name|nom|nome|nombre)( d\w*| of)? {_SITE}",
        rf"^(fire |ems )?{_SITE}$|^(label|title|(full|common|short|display) ?name)$",
        r"name",
        never=r"street|city|county|owner|user|file|district|contact|chief|agency|dep(artmen)?t",
    ),
    "valid": _Column("valid gpsvalid isvalid validfix fixvalid locvalid"),
    "speed": _Column(
        "speedkmh kmh speedkph kph speedmph mph speedknots knots speedmps mps speedms speed "
        "velocity",
        r"speed|velocid|vitesse|geschwindigkeit",
        never=r"limit|max|av(era)?ge?|posted|engine|over",
    ),
    "heading": _Column(
        "heading headingdeg course bearing direction cog angle azimuth rumbo rumo cap kurs",
        r"\b(heading|course|bearing)\b",
    ),
    "status": _Column("status unitstatus"),
    "siren": _Column(
        "siren sirens sirenon lightsandsiren lightsandsirens lightssiren lightssirens lights "
        "emergencylights lightbar"
    ),
}


def _nemsis(v3: str, v2: str) -> str:
    return rf"\be ?times {v3}|^e ?05 {v2}"


# The first that matches gives a column of times its role and its rank.
_TIME_SIGNS = (
    ("time", 0, _nemsis("01", "02")),
    ("time", 1, _nemsis("02", "03")),
    ("dispatched", 0, _nemsis("03", "04")),
    ("en_route", 0, _nemsis("05", "05")),
    ("on_scene", 0, _nemsis("06", "06")),
    ("on_scene", 1, _nemsis("07", "07")),
    ("left_scene", 0, _nemsis("09", "09")),
    ("at_hospital", 0, _nemsis("11", "10")),
    ("clear", 0, _nemsis("13", "11")),
    (None, 0, _nemsis("[01]", "[01]")),
    (None, 0, r"updat|modif|load|\bedit|as of|birth|\bdob\b|watch|export|extract|control|shift"),
    (None, 0, r"scrap|crawl|fetch|retriev|ingest|import|sync|harvest|snapshot|publi[sc]|refresh"),
    (None, 0, r"\betl\b|colet|extra[ci]|ac?tualiz|mise a jour|\bmaj\b|aktualis|abruf|\bstand$"),
    (None, 0, r"process|duration|elapsed|total|travel|turnout|handling|interval|seconds|minutes"),
    (None, 0, r"taking complete|transfer of|cancel|staged|^(response|resp) time( (hh? )?mm ss)?$"),
    (None, 0, r"na[sc]+imi?ento|naissance|geburt|duracion|duracao|duree|dauer"),
    (
        "clear",
        1,
        rf"(left|leave|depart\w*|clear\w*) (from )?{_HOSPITAL}|{_HOSPITAL}.*(clear|depart)",
    ),
    ("at_hospital", 0, rf"(arriv|\bat |llegada|chegada|ankunft).*{_HOSPITAL}|{_HOSPITAL}.*arriv"),
    ("at_hospital", 0, r"transport.*(complet|arriv|\bend)"),
    ("left_scene", 0, rf"to ?{_HOSPITAL}|transport|convey|traslado"),
    ("en_route", 1, r"(depart|leave|left|salida|saida).*(station|caserne|\bbase|quartel)"),
    ("left_scene", 1, r"depart(?!ment)|\bleft|\bleav|(salida|saida).*(lugar|escena|local|cena)"),
    ("at_hospital", 1, _HOSPITAL),
    ("clear", 0, r"avail|in ?service|disponi[bv]|einsatzbereit|\bfrei"),
    ("clear", 1, r"clear|\bclr"),
    (
        "clear",
        2,
        r"clos|complet|finish|end(ed|e)\b|\bend\b|\bfi[nm]\b|cierre|encerr|finaliz|clotur",
    ),
    ("on_scene", 1, r"at ?patient|patient contact|second"),
    (
        "on_scene",
        0,
        r"scene|arriv|\barr\b|\barv|eintreff|ankunft|llegada|chegada|sur (les lieux|place)",
    ),
    ("time", 0, r"receiv|\brec(v|d|vd)\b|rcvd|psap|pick ?up|eingang|recep|receb|recib"),
    ("dispatched", 0, r"dispatch|\bdisp\b|assign|notif|mobili[sz]|\bpaged|despach|asigna|acionam"),
    ("dispatched", 1, r"alarmier|engagement|repartition"),
    (
        "en_route",
        0,
        r"en ?route|\benr\b|respond|activation|response dt|\bmobile|ausr(u|ue)ck|salida|saida",
    ),
    ("time", 1, r"call|alarm|\balm\b|appel|anruf|notruf|llamada|chamad|aviso|alerte|meldung"),
    ("time", 1, r"^(time|hora|horario|heure|uhrzeit|zeit)$"),
    ("time", 2, r"creat|creacion|criacao|incident|\binc\b|event|report|open|einsatz|response date"),
    (
        "time",
        2,
        r"ocorr|abertura|intervention|^(fecha|data|date|datum)( y| e| et| und)? ?(hora|heure|uhr)",
    ),
    ("time", 3, r"entry|enter|queue|start|occur|offen[cs]e|logged|inicio|debut|beginn|registro"),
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


def unaccented(text: str) -> str:
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def words(name: str) -> str:
    """`TFS_AlarmTime` is `tfs alarm time`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z])", " ", unaccented(name[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.replace("#", " number ").lower()))


def stated_offset_s(name: str) -> float | None:
    """The offset from UTC that a column's name gives its times, as in `Time (UTC+2)`."""
    if found := re.search(r"(?:utc|gmt) ?([+-])(\d\d?):?(\d\d)?(?!\d)", name, re.IGNORECASE):
        return float(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 0.0 if re.search(r"utc\b|\butc|\b(gmt|zulu)\b", words(name)) else None


def is_elsewhere(name: str) -> bool:
    """Whether coordinates under this name are those of a station, a unit or the like."""
    return bool(re.search(_NOT_THE_SCENE, words(name)))


def ranked(role: str, samples: Mapping[str, Sequence[str]]) -> list[str]:
    """The columns whose names suit a role, the best first, and those mostly empty last."""
    ranks = {name: rank(role, name) for name, cells in samples.items() if any(cells)}

    def merit(name: str) -> tuple[bool, int | None]:
        return role != "transport" and 2 * samples[name].count("") > len(samples[name]), ranks[name]

    return sorted((name for name in ranks if ranks[name] is not None), key=merit)


def rank(role: str, name: str) -> int | None:
    """0 for the best sign that a column has this role, and None for no sign."""
    text, column = words(name), COLUMNS[role]
    if column.never and re.search(column.never, text):
        return None
    return next((at for at, sign in enumerate(column.patterns) if _has(sign, text)), None)


def _has(sign: str, text: str) -> bool:
    """A name in one case, such as INCIDENTGROUP, has no spaces to match those of the sign."""
    return bool(re.search(sign if " " in text else re.sub(r" (?=[a-z(])", " ?", sign), text))


def time_role(name: str) -> tuple[str | None, int]:
    """Which of `TIMES` a column of times holds, if any, and the rank of that sign."""
    text = words(name)
    found = ((role, place) for role, place, sign in _TIME_SIGNS if _has(sign, text))
    return next(found, ("time", UNNAMED_TIME))


def may_be_time(name: str) -> bool:
    """Whether plain numbers under this name could be times, and not ids or counts."""
    text = words(name)
    timely = (
        r"date|time|\bdt|\btm\b|\bts\b|epoch|datum|zeit|heure|fecha|\bhora|\bdata\b|ed( at| on)?$"
    )
    others = r"^(alarm|arrival|lu clear|on scene|creation|available|at hospital|clear)$"
    return bool(re.search(f"{timely}|{others}", text)) and not re.search(_NUMBER, text)


def call_likeness(header: Sequence[str]) -> int:
    """How much a header looks like one of calls."""
    roles = {role for role in COLUMNS for name in header if rank(role, name) in (0, 1)}
    return len(roles) + 3 * any(map(may_be_time, header))
