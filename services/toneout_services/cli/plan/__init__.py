"""`toneout plan`"""

import typer

from toneout_services.cli.plan import queueing

app = typer.Typer(
    help="Plan stations, posts, fleets and run cards.", no_args_is_help=True, rich_markup_mode=None
)
for name, command in queueing.COMMANDS.items():
    app.command(name)(command)
