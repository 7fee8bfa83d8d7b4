"""`toneout plan`"""

import typer

from toneout_services.cli.plan import fleet, hypercube, scenarios, shifts, sites, street_posts

app = typer.Typer(
    help="Plan stations, posts, fleets and run cards.", no_args_is_help=True, rich_markup_mode=None
)
for command in (
    *(sites.median, sites.centre, sites.set_cover, sites.max_cover, sites.expected_cover),
    *(sites.posts, scenarios.scenarios, hypercube.hypercube, hypercube.trade_off),
    *(fleet.stations, fleet.next_station, fleet.close_station, fleet.fleet),
    street_posts.street_posts,
    shifts.shifts,
):
    app.command()(command)
app.command("center", hidden=True)(sites.centre)
