"""`toneout calls`"""

import typer

app = typer.Typer(help="Work with an agency's calls.", no_args_is_help=True, rich_markup_mode=None)
