"""What must hold for any bytes in a user's file: a refusal names it, and what is taken works.

Each check says whether the file was taken.
"""

import functools
import io
import json
import shutil
import zipfile
from datetime import datetime, time

from tests.importing import exports
from tests.town import START, at, call, event, status, write_town
from toneout.errors import InputError
from toneout.formats.matrix import read_matrix
from toneout.importing.osm.region import import_region
from toneout.region.calls import read_calls
from toneout.region.checks.report import load_checked
from toneout.region.load import load_region
from toneout.region.settings.config import RegionConfig
from toneout.region.week import DAYS
from toneout.replay.player import replay
from toneout.simulation.shifts import duty_spans, read_shifts
from toneout_services.console.config import read_config
from toneout_services.console.passwords import UNKNOWN_USER_HASH

_SHEET = "xl/worksheets/sheet1.xml"
_POINT = "{lat},{lon}".format(**at(2, 2))

_EXPORT = """\
Incident,Unit,Received,Dispatched,On Scene,Left Scene,At Hospital,Cleared,Lat,Lon,Priority,Nature
7,M1,{0} 17:05:00,{0} 17:06,17:12:30,17:30,17:44,18:05,40.7128,-74.006,1,Fall
7,E2,{0} 17:05:00,{0} 17:07,17:15:00,,,17:35,40°42'46"N,74.006 W,Echo,Fall
8,M1,{0} 23:55:00,{0} 23:56,00:04:00,00:20,,00:30,40.75,-73.99,3,Fire
"""

_OSM = """\
<osm version="0.6"><node id="1" lat="50.0" lon="10.0"/><node id="2" lat="50.0" lon="10.01"/>
<node id="3" lat="50.01" lon="10.01"><tag k="barrier" v="gate"/><tag k="maxheight" v="9 ft 6 in"/>
</node><node id="4" lat="50.01" lon="10.0"><tag k="amenity" v="hospital"/><tag k="name" v="Mercy"/>
</node><node id="5" lat="50.02" lon="10.0" action="delete"/>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/>
<tag k="maxspeed" v="30;40 mph"/><tag k="maxspeed:backward" v="DE:zone30"/><tag k="layer" v="1"/>
<tag k="maxheight" v="3.5 m"/><tag k="access" v="private;destination"/></way>
<way id="2"><nd ref="3"/><nd ref="4"/><tag k="route" v="ferry"/><tag k="motorcar" v="yes"/>
<tag k="duration" v="01:20"/></way>
<way id="3"><nd ref="4"/><nd ref="1"/><tag k="highway" v="track"/><tag k="oneway" v="-1"/></way>
</osm>
"""

_CONSOLE = f"""\
format = 1
origins = ["https://console.example.org:443", "http://[::1]:8080"]
session_hours = 12
users.Desk = {{ role = "dispatcher", password_hash = "{UNKNOWN_USER_HASH}" }}
proxy = {{ addresses = ["127.0.0.1/32"], user_header = "X-User" }}
tiles.url = "https://tiles.example.org:8443/{{z}}/{{x}}/{{y}}.png"
"""

_MORE_OF_A_REGION = {
    "posts.csv": f"id,lat,lon,capacity\nCorner,{_POINT},1\n",
    "demand.csv": f"lat,lon,calls_per_day,weekend_night\n{_POINT},12.5,2\n50.03,10.05,3,1\n",
    "compliance.csv": "role,available,post,units\nambulance,1,west,1\nambulance,2,east,2\n",
    "preferences.csv": f"zone,lat,lon,rank,station\nZone,{_POINT},1,west\nZone,{_POINT},2,east\n",
    "calls.csv": "id,time,lat,lon,priority,scene_s,transport,handover_s,needs\n"
    f"1,2026-04-13T08:15:00+02:00,{_POINT},1,600,1,300,als=2\n"
    f"2,4/13/2026 9:15 PM,{_POINT},3,60,0,,\n3,46125.5,{_POINT},3,60,0,,\n",
    "demand_hours.csv": "day,hour,calls_per_hour\n"
    + "".join(f"{day},{hour},1.5\n" for day in DAYS for hour in range(24)),
}


def _taken_or_named(check):
    @functools.wraps(check)
    def checked(self, content):
        try:
            check(self, content)
        except InputError as error:
            assert str(self._folder) in str(error), "the refusal names no file"
            str(error).encode()
            return False
        return True

    return checked


def _ignore(warning):
    warning.encode()


class Files:
    def __init__(self, folder):
        self._folder, self._path = folder, folder / "file"
        self._town = write_town(folder / "edited")
        for name, text in _MORE_OF_A_REGION.items():
            (self._town / name).write_text(text)
        (self._town / "region.toml").write_text(_every_setting())
        self._book = zipfile.ZipFile(io.BytesIO(_workbook()))
        texts = {
            "matrix": ["0,1.5,inf\n2,0,1e3\n", 'sep=;\n;"1.234,5";2\n;3;4,25\n', " 1  2\n 3 4\n"],
            "export": _exports(),
            "osm": [_OSM],
            "shifts": ["unit,start,end,days\nA1,7:00 AM,19:30:00,Mon-Fri\nA2,22:00,24:00,Sat\n"],
            "console": [_CONSOLE],
        }
        self.seeds = {name: [text.encode() for text in each] for name, each in texts.items()}
        self.seeds["workbook"] = [self._book.read(_SHEET)]
        self.seeds["region"] = [
            path.name.encode() + b"\n" + path.read_bytes() for path in sorted(self._town.iterdir())
        ]

    def _file(self, content):
        self._path.write_bytes(content)
        return self._path

    @_taken_or_named
    def matrix(self, content):
        costs = read_matrix(self._file(content), _ignore)
        assert costs.ndim == 2
        assert costs.size
        assert (costs >= 0).all()

    @_taken_or_named
    def export(self, content):
        """What it writes can be read, and every row is accounted for."""
        try:
            exports.imported(self._folder, content)
        except InputError as error:
            assert str(self._folder / "calls.csv") not in str(error), "it wrote a bad calls.csv"
            raise

    def workbook(self, sheet):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as book:
            for name in self._book.namelist():
                book.writestr(name, sheet if name == _SHEET else self._book.read(name))
        return self.export(content.getvalue())

    @_taken_or_named
    def osm(self, content):
        """With a station and a unit added, what it writes is a region."""
        shutil.rmtree(out := self._folder / "imported", ignore_errors=True)
        import_region(self._file(content), out, timezone="UTC", ferries=True)
        rows = [line.split(",") for line in (out / "nodes.csv").read_text().splitlines()]
        lat, lon = next(row[1:3] for row in rows if row[3] == "1")
        (out / "stations.csv").write_text(f"id,lat,lon,capacity\ns,{lat},{lon},1\n")
        (out / "units.csv").write_text("id,type,station\nu,als,s\n")
        try:
            load_region(out)
        except InputError as error:
            raise AssertionError("it wrote a region that does not load") from error

    @_taken_or_named
    def region(self, content):
        """The first line names the file. In a region that loads, a call gets advice."""
        name, _, edited = content.partition(b"\n")
        paths = {path.name.encode(): path for path in self._town.iterdir()}
        path = paths.get(name, paths[b"region.toml"])
        before = path.read_bytes()
        path.write_bytes(edited)
        try:
            try:
                region = load_region(self._town)
                read_calls(self._town / "calls.csv", region.config.timezone, _ignore)
                _advises(region)
            finally:
                load_checked(self._town)
        finally:
            path.write_bytes(before)

    @_taken_or_named
    def shifts(self, content):
        for shifts in read_shifts(self._file(content), {"A1", "A2"}, _ignore).values():
            spans = duty_spans(shifts, "Europe/Berlin", START, START + 7 * 86_400)
            assert all(begins < ends for begins, ends in spans)

    @_taken_or_named
    def console(self, content):
        config = read_config(self._file(content), _ignore)
        assert config.authenticates or config.hosts <= {"localhost", "127.0.0.1", "::1"}


def _advises(region):
    place = next(iter(region.posts.values())).place
    events = [call("c", 0, 0, lat=place.lat, lon=place.lon), event("tick")]
    for unit in list(region.units)[:1]:
        events += [status(unit, each, 60, incident="c") for each in ("en_route", "transporting")]
        events += [status(unit, "available", 900), event("tick", 900)]
    lines = [json.dumps(each | {"region": region.name}).encode() for each in events]
    said = [json.loads(each.to_json()) for each in replay(region, lines)]
    assert [each["error"] for each in said if each["type"] == "dead_letter"] == []
    assert any(each["type"] == "dispatch" for each in said)


def _every_setting():
    """With each default written out, so that each can be changed."""
    stated = {"name": "town", "timezone": "Europe/Berlin"}
    stated["priorities"] = {1: {"target_s": 240, "siren": True, "type_targets_s": {"engine": 300}}}
    stated["run_cards"] = {"fire": {"priority": 1, "needs": {"engine": 2}}}
    settings = RegionConfig.model_validate(stated).model_dump(mode="json", exclude_none=True)
    del settings["unit_types"]

    def lines(table, prefix):
        for key, value in table.items():
            if isinstance(value, dict):
                yield from lines(value, f"{prefix}{key}.")
            else:
                yield f"{prefix}{key} = {json.dumps(value)}\n"

    return "".join(lines(settings, ""))


def _exports():
    geometry = {"type": "Point", "coordinates": [-74.006, 40.7128]}
    feature = {"geometry": geometry, "properties": {"id": "7", "received": "2024-04-17T17:05:00Z"}}
    attributes = {"INC_NUM": 7, "CallDate": 1713387900000, "Priority": 2}
    projected = {"attributes": attributes, "geometry": {"x": -8238310.24, "y": 4970071.58}}
    columns = [{"name": name} for name in ("Incident", "Received", "Location")]
    rows = [["7", "Apr 17 2024 5:05PM", ["Main St", "40.7", "-74.0", None, False]]]
    return [
        _EXPORT.format("2024-04-17"),
        "Nr;Date;Time;Location;Response Time\n7;17.04.2024;1705;POINT (-74.0 40.7);5,5\n"
        "8;18.04.2024;0930;40,75 -73,99;00:07:10\n",
        json.dumps({"features": [feature], "crs": {"properties": {"name": "EPSG:4326"}}}),
        json.dumps({"features": [projected], "spatialReference": {"wkid": 3857}}),
        json.dumps({"meta": {"view": {"columns": columns}}, "data": rows}),
    ]


def _workbook():
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Incident", "Received", "On Scene", "Latitude", "Longitude"])
    book.active.append([7, datetime.fromisoformat("2024-04-17 17:05"), time(17, 12), 40.7, -74.0])
    book.save(file)
    return file.getvalue()
