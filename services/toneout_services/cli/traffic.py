"""`toneout traffic`"""

import typer

app = typer.Typer(help="Work with travel times.", no_args_is_help=True, rich_markup_mode=None)
