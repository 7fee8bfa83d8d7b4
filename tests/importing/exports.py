"""Imports a generated export, and gives back all that came of it."""

import csv
from dataclasses import dataclass

from toneout.importing.calls.importer import Summary, import_calls
from toneout.importing.calls.options import ImportOptions
from toneout.region.calls import read_calls

ZONE = "America/New_York"


@dataclass
class Imported:
    summary: Summary
    calls: list[dict[str, str]]
    rejected: list[dict[str, str]]
    warnings: str

    def column(self, name):
        return [call[name] for call in self.calls]


def imported(folder, content, timezone=ZONE, **options):
    """`content` is the export's text or bytes, or its path."""
    path, out, warnings = content, folder / "calls.csv", []
    if isinstance(content, str | bytes):
        path = folder / "export"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    summary = import_calls(path, out, ImportOptions(timezone, **options), warnings.append)
    assert len(read_calls(out, "UTC", warnings.append)) == summary.calls
    assert summary.rows == summary.calls + summary.merged_rows + summary.rejected_rows
    rejected = _rows(folder / "calls.rejected.csv") if summary.rejected_file else []
    return Imported(summary, _rows(out), rejected, "\n".join(warnings))


def _rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
