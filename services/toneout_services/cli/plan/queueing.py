"""The commands whose models allow for busy units: by the hypercube queue, or by simulation."""

from collections.abc import Callable

from toneout_services.cli.plan import fleet, hypercube

COMMANDS: dict[str, Callable[..., None]] = {
    "hypercube": hypercube.hypercube,
    "trade-off": hypercube.trade_off,
    "stations": fleet.stations,
    "next-station": fleet.next_station,
    "close-station": fleet.close_station,
    "fleet": fleet.fleet,
}
