"""`toneout plan`"""

from collections.abc import Callable

import typer

from toneout_services.cli.plan import (
    centre,
    expected_cover,
    max_cover,
    median,
    posts,
    queueing,
    scenarios,
    set_cover,
)

_COMMANDS: dict[str, Callable[..., None]] = {
    "median": median.median,
    "centre": centre.centre,
    "set-cover": set_cover.set_cover,
    "max-cover": max_cover.max_cover,
    "expected-cover": expected_cover.expected_cover,
    "posts": posts.posts,
    "scenarios": scenarios.scenarios,
}

app = typer.Typer(
    help="Plan stations, posts, fleets and run cards.", no_args_is_help=True, rich_markup_mode=None
)
for name, command in (_COMMANDS | queueing.COMMANDS).items():
    app.command(name)(command)
app.command("center", hidden=True)(centre.centre)
