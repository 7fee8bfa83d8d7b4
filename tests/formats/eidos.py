"""Writes EIDOs about the test town, in the layout of NENA's schema."""

import json

from tests.town import START, at
from toneout.clock import format_time

INCIDENT = "urn:emergency:uid:incidentid:1:town.example"
CIVIC = '<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"/>'
WGS84 = 'srsName="urn:ogc:def:crs:EPSG::4326"'


def pos(x, y):
    return "{lat} {lon}".format(**at(x, y))


def point(x, y):
    return f"<gml:Point {WGS84}><gml:pos>{pos(x, y)}</gml:pos></gml:Point>"


def pidf(shape, beside=""):
    return (
        '<?xml version="1.0" encoding="UTF-8"?> <presence xmlns="urn:ietf:params:xml:ns:pidf" '
        'xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" '
        'xmlns:gs="http://www.opengis.net/pidflo/1.0"><tuple id="t"><status><gp:geopriv>'
        f"<gp:location-info>{shape}</gp:location-info>{beside}</gp:geopriv></status></tuple>"
        "</presence>"
    )


def _prologue(name, after_s):
    return {"$id": name, "lastUpdateTimeStamp": format_time(START + after_s)}


def location(kind, shape, after_s=0):
    by_value = {"locationTypeDescriptionRegistryText": kind, "locationByValue": pidf(shape)}
    return _prologue(kind, after_s) | by_value


def resource(unit, primary, *secondary, after_s=0):
    return _prologue(f"{unit}@town.example", after_s) | {
        "primaryUnitStatusRegistryText": primary,
        "secondaryUnitStatusRegistryText": secondary,
    }


def eido(
    *locations, after_s=0, name=INCIDENT, refers=(), statuses=("Active",), more=None, **fields
):
    incident = _prologue("incident", after_s) | {
        "incidentTypeCommonRegistryText": "CARDIAC",
        "incidentStatusCommonRegistryText": statuses,
        "locationReference": [{"$ref": each} for each in refers],
    }
    document = _prologue(name, after_s) | {
        "eidoVersion": "1.0",
        "issuingElementIdentification": "cad.town.example",
        "incidentComponent": incident | fields,
        "locationComponent": locations,
    }
    return json.dumps(document | (more or {}), indent=2).encode()
