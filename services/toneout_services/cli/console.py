"""`toneout console`"""

import typer

app = typer.Typer(
    help="Set up the dispatcher's console.", no_args_is_help=True, rich_markup_mode=None
)
