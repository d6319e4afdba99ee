"""Typer commands whose flags are a study's keys, with their help and their messages."""

import inspect
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any

import typer

from wearout.core.errors import InputError
from wearout.workflows import flag_wording, flags


@contextmanager
def messages_in_flags(options: list[flags.Flag], log: str | None) -> Iterator[Callable[[str], str]]:
    """Makes an error name flags, and yields the function that does the same for other messages."""
    reword = partial(flag_wording.in_flags, flags=options, log=log)
    try:
        yield reword
    except InputError as error:
        raise InputError(reword(error)) from None


def add_with_flags(
    app: typer.Typer, name: str, summary: str, command: Callable[..., None], options: list[flags.Flag]
) -> None:
    """Register a command that has a flag for each key. Its help is ours, since Typer's would explain them all."""

    def show_help(context: typer.Context, asked: Any) -> None:
        if not asked:
            return
        width = min(shutil.get_terminal_size().columns - 1, 120)
        keys = {flag.name for flag in options}
        others = {
            " ".join([option.opts[0], option.metavar or ""]).strip(): getattr(option, "help", "")
            for option in context.command.params
            if option.name not in (*keys, "log", "help", "help_on")
        }
        if asked is True:
            print(flag_wording.help_text(name, summary, options, others, width))
        else:
            print(flag_wording.help_on(asked, options, width))
        raise typer.Exit

    helps = {
        "help": (False, Annotated[bool, typer.Option("--help", callback=show_help, is_eager=True)]),
        "help_on": (None, Annotated[str | None, typer.Option("--help-on", callback=show_help, is_eager=True)]),
    }
    app.command(name, help=summary, add_help_option=False)(with_flags(command, options, helps))


def with_flags(
    command: Callable[..., None], options: list[flags.Flag], more: dict[str, tuple[Any, Any]] | None = None
) -> Callable[..., None]:
    """Give the command a keyword for each flag and for `more` (defaults and types), where Typer reads them."""
    parameters = [
        parameter
        for parameter in inspect.signature(command).parameters.values()
        if parameter.kind != parameter.VAR_KEYWORD
    ]
    for flag in options:
        kind: Any = list[str] | None if flag.repeats else bool | None if flag.kind == "switch" else str | None
        metavar = None if flag.kind == "switch" else flag.metavar
        option = typer.Option(
            *flag.spellings, help=flag.help, metavar=metavar, rich_help_panel=flag.panel, show_default=False
        )
        parameters.append(
            inspect.Parameter(
                flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
            )
        )
    for name, (default, kind) in (more or {}).items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
