"""Writes a JSON Schema for each public event into a folder."""

import json
import sys
from pathlib import Path

from toneout.events.schemas import public_schemas


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, schema in public_schemas().items():
        (folder / f"{name}.json").write_text(json.dumps(schema, indent=2) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
