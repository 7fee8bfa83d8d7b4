"""Groups of options that several commands share."""

from dataclasses import dataclass
from typing import Annotated

import typer
from typer.testing import CliRunner

from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option

Moves = Annotated[int, option("--moves", "How many.", min=0)]


@dataclass(frozen=True)
class Short:
    name: Annotated[str, option("--name", "Required.")]
    moves: Moves = 5


@dataclass(frozen=True)
class Long(Short):
    moves: Moves = 50


def test_a_group_is_filled_from_flags_variables_and_its_own_defaults():
    app, got = typer.Typer(), []

    @app.command()
    @with_option_groups
    def search(*, seed: int = 1, group: Long):
        got.append((seed, group))

    def exit_code(line, **variables):
        return CliRunner().invoke(app, line, env=variables).exit_code

    assert exit_code("--name a --seed 2") == exit_code("--moves 7", TONEOUT_NAME="b") == 0
    assert exit_code("--moves 7") == exit_code("--name a --moves -1") == 2
    assert got == [(2, Long("a", 50)), (1, Long("b", 7))]
