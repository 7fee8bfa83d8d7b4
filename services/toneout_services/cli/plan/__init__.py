"""`toneout plan`"""

import typer

app = typer.Typer(
    help="Plan stations, posts, fleets and run cards.", no_args_is_help=True, rich_markup_mode=None
)
