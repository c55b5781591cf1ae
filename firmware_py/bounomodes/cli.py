"""The `bnm` command. A subcommand is imported only when it is called."""

import atexit
import gc
import os
import sys
from collections import Counter
from contextlib import suppress
from importlib import import_module
from typing import cast

import click

from bounomodes import __version__
from bounomodes.errors import BnmError
from bounomodes.files import OUT_OF_MEMORY, cause_of, printable

ONBOARD_COMMANDS = ("check", "field", "fly", "init", "install", "replay", "service")
ENTRY_POINT_GROUP = "bounomodes.commands"


class LazyCommands(click.Group):
    """Finds the onboard commands by name, and the ground commands by entry point."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from importlib.metadata import entry_points

        return sorted({*ONBOARD_COMMANDS, *entry_points(group=ENTRY_POINT_GROUP).names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in ONBOARD_COMMANDS:
            return cast(click.Command, import_module(f"bounomodes.commands.{cmd_name}").command)
        from importlib.metadata import entry_points

        for entry in entry_points(group=ENTRY_POINT_GROUP, name=cmd_name):
            return _needing_extra(cmd_name, entry.module, entry.attr, "".join(entry.extras))
        return None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        if command:
            _warn_of_repeats(command, words)
        return name, command, words


def _warn_of_repeats(command: click.Command, words: list[str]) -> None:
    """Say so if a flag replaces itself. It is no error, since scripts may rely on it."""
    with suppress(click.UsageError):  # which the command itself then reports
        *_, given = command.make_parser(click.Context(command)).parse_args(list(words))
        for option, times in Counter(given).items():
            if (
                times > 1
                and isinstance(option, click.Option)
                and not (option.multiple or option.is_flag)
            ):
                click.echo(
                    f"bnm: {option.opts[0]} is given {times} times; only the last counts", err=True
                )


def _needing_extra(name: str, module: str, attribute: str, extra: str) -> click.Command:
    """Load a ground command so that a missing library, early or late, names its extra."""

    def missing(error: ModuleNotFoundError) -> BnmError:
        return BnmError(
            f"bnm {name} needs the [{extra}] extra ({error.name} is missing): "
            f"in a clone of the project, run pip install '.[{extra}]'"
        )

    try:
        command = cast(click.Command, getattr(import_module(module), attribute))
    except ModuleNotFoundError as error:
        failure = missing(error)

        def refuse(**_: object) -> None:
            raise failure

        return click.Command(
            name,
            callback=refuse,
            help=f"Needs the [{extra}] extra.",
            context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
        )

    @click.pass_context
    def run(ctx: click.Context, /, **options: object) -> None:
        try:
            ctx.invoke(command, **options)
        except ModuleNotFoundError as error:
            raise missing(error) from error

    return click.Command(
        name, callback=run, params=command.params, help=command.help, epilog=command.epilog
    )


@click.group(cls=LazyCommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bnm")
def bnm() -> None:
    """Find clustered trouble in a field on one battery."""


def main() -> None:
    # No command gains from a BLAS thread pool, which costs start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # the collection at exit would take a tenth of a short command
    try:
        sys.exit(bnm(standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        _fail("interrupted", 1)
    except BnmError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        _fail(f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error), 1)
    except MemoryError:
        _fail(OUT_OF_MEMORY, 1)


def _fail(message: str, status: int) -> None:
    # File names and field names are the user's text: keep their control codes off the terminal.
    click.echo(f"bnm: {printable(message)}", err=True)
    sys.exit(status)
