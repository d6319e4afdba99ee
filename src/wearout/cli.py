"""The command line. Every analysis builds a study and runs it. Nothing heavy is imported until one runs."""

import gc
import json
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wearout.core.errors import InputError
from wearout.core.isolation import ignore_the_current_folder
from wearout.core.version import __version__
from wearout.reports import terminal
from wearout.workflows import flags
from wearout.workflows.flag_commands import add_with_flags, messages_in_flags, with_flags
from wearout.workflows.registry import DATA_KINDS, DECISIONS
from wearout.workflows.signature import Signature

if TYPE_CHECKING:
    from wearout.workflows.comparing.comparison import LifeComparison
    from wearout.workflows.result import Result

DIFFERENT, BAD_INPUT, CHECK_FAILED, NEEDS_ATTENTION, INTERRUPTED = 1, 2, 3, 4, 130

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")

Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The report's folder. Default: NAME-report, after the log or study. NAME.html writes the page alone.",
    ),
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write cached posteriors.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print result.json, and nothing else.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run groups on this Dask scheduler.")]
Kind = Annotated[
    str | None,
    typer.Option(metavar="|".join(DATA_KINDS), help="What the file holds. Default: as the other flags imply."),
]
Log = Annotated[str | None, typer.Argument(metavar="LOG", help="A CSV, TSV, xlsx, xlsb, xls, ods or Parquet file.")]


@app.callback(invoke_without_command=True)
def _main_options(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False
) -> None:
    """From a failure log to a maintenance decision, with its uncertainty, in a report that anyone can reproduce.

    Start with `wearout serve`, in a browser; or with: wearout plan EXPORT --failed Breakdown --renewed Planned
    """
    if version:
        print(f"wearout {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _analysed(
    study: dict[str, Any], origin: Path | None, out: Path | None, no_cache: bool, scheduler: str | None
) -> "Result":
    with terminal.progress() as progress:
        progress("Starting")
        from wearout.workflows.folders.files import check_place
        from wearout.workflows.runner import Options, run_study

        if out is not None:
            check_place(out)
        options = Options(not no_cache, scheduler, progress)
        return run_study(study, origin.parent if origin else Path(), options, str(origin or ""))


def _analyse(
    study: dict[str, Any], origin: Path | None, out: Path, no_cache: bool, as_json: bool, scheduler: str | None
) -> None:
    _show_and_write(_analysed(study, origin, out, no_cache, scheduler), out, as_json)


def _compare(
    study: dict[str, Any], origin: Path | None, out: Path, no_cache: bool, as_json: bool, scheduler: str | None
) -> None:
    with terminal.progress() as progress:
        progress("Starting")
        from wearout.workflows.comparing.comparison import report_at, run_comparison
        from wearout.workflows.runner import Options

        open_report = partial(report_at, folder=origin.parent if origin else Path())
        comparison = run_comparison(study, open_report, Options(not no_cache, scheduler, progress), str(origin or ""))
    _show_and_write(comparison, out, as_json)


def _show_and_write(
    result: "Result | LifeComparison",
    out: Path,
    as_json: bool,
    reword: Callable[[str], str] = str,
    notes: Sequence[str] = (),
) -> None:
    """The advice comes first, since drawing the report takes a while."""
    with terminal.progress() as progress:
        progress("Putting the advice together")
        page = result.page
    if not as_json:
        with suppress(OSError):  # the report must be written even if nothing reads the output, as after `| head`
            for note in notes:
                terminal.note(note)
            terminal.show(page, reword=reword)
    with terminal.progress() as progress:
        progress("Writing the report")
        report = result.write(out)
    if as_json:
        sys.stdout.write(result.json)
        for check in result.failed_checks:
            terminal.error(reword(check))
    else:
        terminal.show_place(report)
    if not result.ok:
        raise typer.Exit(CHECK_FAILED)


def _is_running(command: str) -> bool:
    """Building some 400 flags takes longer than a small analysis, so only the command in hand gets its own."""
    return command in sys.argv[1:]


def _add_analysis(name: str, decision: str | None, summary: str) -> None:
    options = flags.flags_for(decision) if _is_running(name) else []

    def command(
        log: Log = None,
        out: Out = None,
        no_cache: NoCache = False,
        as_json: AsJson = False,
        scheduler: Scheduler = None,
        **given: Any,
    ) -> None:
        out = out or Path(f"{Path(log or name).stem}-report")
        with messages_in_flags(options, log) as reword:
            result = _analysed(flags.study_of(decision, log, options, given), None, out, no_cache, scheduler)
            _show_and_write(result, out, as_json, reword)

    add_with_flags(app, name, summary, command, options)


def _add_plan() -> None:
    options = flags.flags_for("replacement") if _is_running("plan") else []

    def command(
        log: Annotated[str, typer.Argument(metavar="LOG", help="An export of a site's work orders.")],
        out: Out = None,
        no_cache: NoCache = False,
        as_json: AsJson = False,
        scheduler: Scheduler = None,
        **given: Any,
    ) -> None:
        from wearout.workflows import site_study

        out = out or Path(f"{Path(log).stem}-report")
        with messages_in_flags(options, log) as reword:
            study, added = site_study.completed_study(flags.study_of("replacement", log, options, given))
            result = _analysed(study, None, out, no_cache, scheduler)
            notes = site_study.what_was_chosen(added, result.log, out / "study.toml") if result.log else []
            _show_and_write(result, out, as_json, reword, notes)

    summary = "Where a site's money goes, what to change, and what next year will cost."
    add_with_flags(app, "plan", summary, command, options)


def _add_inspect() -> None:
    options = flags.inspect_flags_of_all_kinds() if _is_running("inspect") else []

    def command(
        log: Annotated[str, typer.Argument(metavar="LOG")],
        kind: Kind = None,
        as_json: Annotated[bool, typer.Option("--json", help="Print what was understood as JSON.")] = False,
        **values: Any,
    ) -> None:
        from wearout.workflows.single_file import inspect_file

        given = {flag.name: values[flag.name] for flag in options if values[flag.name] not in (None, [])}
        with messages_in_flags(options, log) as reword:
            listing, study = flags.study_to_inspect(log, kind, given)
            records, page = inspect_file(listing, study, log, may_be_other_kind=kind is None and not given)
        if as_json:
            print(json.dumps(records.to_dict(), indent=1))
        else:
            terminal.show(page, tables=True, reword=reword)

    add_with_flags(app, "inspect", "Show how a log is understood, without fitting it.", command, options)


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml")],
    out: Out = None,
    seed: Annotated[int | None, typer.Option(help="In place of the study's seed.")] = None,
    engine: Annotated[str | None, typer.Option(metavar="pymc|exact", help="In place of the study's engine.")] = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
    **signature: Any,
) -> None:
    """Run a study file."""
    from wearout.workflows.inputs import read_toml

    table = read_toml(study, str(study)) | {
        key: value for key, value in (("seed", seed), ("engine", engine)) if value is not None
    }
    table |= flags.signature_of(signature)
    run_it = _compare if "compare" in table else _analyse
    run_it(table, study, out or Path(f"{study.stem}-report"), no_cache, as_json, scheduler)


def update(
    report: Annotated[
        Path, typer.Argument(metavar="REPORT", help="A report's folder, or a folder of one study's reports.")
    ],
    log: Annotated[
        str, typer.Argument(metavar="LOG", help="The newer export: the whole history, or the latest period.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The new report's folder. Default: beside REPORT, named by its date."),
    ] = None,
    observed_until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The end of the records. Default: the export's last date.")
    ] = None,
    register: Annotated[str | None, typer.Option(metavar="FILE", help="A newer register of the assets.")] = None,
    planned_cost: Annotated[float | None, typer.Option(help="In place of the study's.")] = None,
    failure_cost: Annotated[float | None, typer.Option(help="In place of the study's.")] = None,
    covers: Annotated[
        str | None, typer.Option(metavar="whole|period", help="What LOG holds, if that cannot be told.")
    ] = None,
    other_keys: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change any other key of the study. KEY= removes it."),
    ] = None,
    alert: Annotated[bool, typer.Option("--alert", help="Exit with 4 if anything needs attention.")] = False,
    seed: Annotated[int | None, typer.Option(help="In place of the study's seed.")] = None,
    engine: Annotated[str | None, typer.Option(metavar="pymc|exact", help="In place of the study's engine.")] = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
    **signature: Any,
) -> None:
    """Run a report's study on a newer export, and say what changed."""
    keys: dict[str, Any] = {"observed_until": observed_until, "register": register, "covers": covers}
    keys |= {"planned_cost": planned_cost, "failure_cost": failure_cost, "seed": seed, "engine": engine}
    keys = {key: value for key, value in keys.items() if value is not None}
    keys |= {name: value for name, value in signature.items() if value is not None}
    for setting in other_keys or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set: {setting!r} is not KEY=VALUE. Write it as --set failure_cost=20000.")
        keys[key.strip().replace("-", "_")] = flags.value_of(text, f"--set {key}") if text else None
    with terminal.progress() as progress:
        progress("Starting")
        from wearout.workflows.updating import carrying

        earlier = carrying.latest_report(report)
        study = carrying.study_for_update(earlier, log, keys)
    result = _analysed(study, None, out, no_cache, scheduler)
    assert result.update is not None
    out = out or carrying.folder_beside(earlier, result.update.number, result.update.history[-1].date)
    _show_and_write(result, out, as_json)
    if alert and result.update.needs_attention:
        raise typer.Exit(NEEDS_ATTENTION)


def _report_and_group(text: str) -> tuple[str, str | None]:
    """REPORT or REPORT:GROUP. A path may hold a colon too, as on Windows."""
    if not os.path.lexists(text):
        for position, character in enumerate(text):
            if character == ":" and Path(text[:position], "manifest.json").is_file():
                return text[:position], text[position + 1 :]
    return text, None


def compare(
    a: Annotated[str, typer.Argument(metavar="A", help="A report's folder, or REPORT:GROUP.")],
    b: Annotated[str | None, typer.Argument(metavar="[B]", help="The new design, supplier or site, likewise.")] = None,
    group: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A's group, and given again, B's.")] = None,
    split_at: Annotated[
        str | None, typer.Option(metavar="DATE", help="Compare A's lives before and after this.")
    ] = None,
    split_by: Annotated[
        str | None, typer.Option(metavar="fitted|service", help="Split parts by when they were fitted, or all service.")
    ] = None,
    prices: Annotated[
        tuple[float, float] | None, typer.Option(metavar="A B", help="The price of one part of each.")
    ] = None,
    names: Annotated[tuple[str, str] | None, typer.Option(metavar="A B", help="What to call them.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The comparison's folder.")] = Path("comparison-report"),
    seed: Annotated[int | None, typer.Option(help="For the pairing of independent draws.")] = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    scheduler: Scheduler = None,
    **signature: Any,
) -> None:
    """Say whether one life is really better than another."""
    from wearout.workflows.comparing.spec import group_keys

    keys: dict[str, Any] = {"split_at": split_at, "split_by": split_by, "prices": prices, "names": names}
    keys["a"], keys["group_a"] = _report_and_group(a)
    keys["b"], keys["group_b"] = (None, None) if b is None else _report_and_group(b)
    study = {"compare": keys | group_keys(group)} | ({} if seed is None else {"seed": seed})
    _compare(study | flags.signature_of(signature), None, out, no_cache, as_json, scheduler)


def verify(report: Annotated[Path, typer.Argument(metavar="REPORT_DIR")], scheduler: Scheduler = None) -> None:
    """Check a report's hashes, run its study again and compare. Exits 1 on a difference."""
    from wearout.workflows.runner import Options
    from wearout.workflows.verification import verdict

    with terminal.progress() as progress:
        finding = verdict.verify(report, Options(scheduler=scheduler, progress=progress))
    terminal.finding(f"{report}: {finding.verdict}.", finding.details)
    if finding.verdict == "different":
        raise typer.Exit(DIFFERENT)


def library(
    reports: Annotated[list[Path], typer.Argument(metavar="REPORT_DIR...")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")] = Path("library.csv"),
    component: Annotated[str | None, typer.Option(help="The row's name, for one report without groups.")] = None,
) -> None:
    """Write what reports found as a library, with a row for each group, for other studies to borrow from."""
    from wearout.workflows.api.library import library as write_library

    write_library(reports, out, component=component)
    terminal.finding(f"Wrote {out}.", ["A study of other assets borrows from it with the key library."])


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Make a bench with every example, to start your own from."""
    from wearout.workflows.folders import bench

    studies = bench.init(folder)
    terminal.finding(
        f"{folder} is a bench with {studies} example studies. From there, try:",
        ["wearout run workflows/ball_bearings.toml"],
    )


def serve(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="The bench. Default: this folder if it is one, else wearout-bench."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Default: any that is free.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the workbench in a browser, on this computer alone."""
    import threading
    import webbrowser

    from wearout.web import server

    def ready(address: str, bench: Path) -> None:
        print(address, flush=True)
        terminal.finding(
            f"wearout is open at that address, and keeps your work in {bench}.",
            ["Leave this window open. Ctrl-C stops it."],
        )
        sys.stdout.flush()
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    is_bench = any(Path(name).is_dir() for name in ("workflows", ".wearout"))
    server.serve(folder or Path("." if is_bench else "wearout-bench"), port, ready)


def main() -> None:
    """The `wearout` command."""
    # Set before NumPy loads, so that it starts no threads that would never be used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make half a million objects that never become garbage, and scanning them is a tenth of a run.
    gc.set_threshold(700_000, 20, 20)
    ignore_the_current_folder()
    terminal.prepare()
    _add_plan()
    for listing in DECISIONS.values():
        _add_analysis(listing.command, listing.key, listing.summary)
    _add_analysis("fit", None, "Fit a life to a log.")
    _add_inspect()
    for signed in (run, update, compare):
        app.command()(with_flags(signed, flags.signature_flags(Signature)))
    for command in (verify, library, init, serve):
        app.command()(command)
    try:
        # On Windows, Click would take export[1].csv for a pattern, and expand %NAME% and ~ in any value.
        status = app(prog_name="wearout", standalone_mode=False, windows_expand_args=False)
    except InputError as error:
        terminal.error(str(error))
        status = BAD_INPUT
    except (KeyboardInterrupt, typer.Abort) as error:
        # Typer turns any EOFError into Abort. wearout has no prompts, so such an error is a real one.
        if isinstance(cause := error.__cause__ or error.__context__, EOFError):
            raise cause from None
        status = INTERRUPTED
    except MemoryError:
        terminal.error("There is not enough memory. Export fewer rows and columns, or set fewer draws.")
        status = BAD_INPUT
    except Exception as error:
        # A bad flag. Typer takes its exceptions from Click or from a copy of it, depending on its version.
        if getattr(error, "exit_code", None) != BAD_INPUT or not hasattr(error, "format_message"):
            raise
        terminal.error(f"{error.format_message()} See --help.")
        status = BAD_INPUT
    gc.freeze()  # spares the garbage collector a last scan of them at exit
    sys.exit(status or 0)
