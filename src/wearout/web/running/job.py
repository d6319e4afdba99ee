"""One run, inside the worker: the same as the command line's, but it reports its progress and early advice."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from wearout.core.checkpoints import checkpoint
from wearout.core.progress import announced_to
from wearout.models.inference.compiler import import_nutpie
from wearout.reports.page import WARNINGS_WHEN_FOLDED, Verdict
from wearout.web.running.worker import Notify
from wearout.web.study import remedies
from wearout.web.study.bench import REPORTS, Bench, BenchFiles
from wearout.web.study.drafts import FirstScreen
from wearout.web.study.keys import Table
from wearout.web.study.message_words import in_page_words
from wearout.workflows.comparing.comparison import run_comparison
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.memory import Memory
from wearout.workflows.pages import site
from wearout.workflows.pages.study import verdicts
from wearout.workflows.registry import DECISIONS
from wearout.workflows.runner import Options, run_study

_memory = Memory()


def warm_up() -> None:
    """Load what a run will need, while the user is still choosing a file."""
    import_nutpie()
    for name in ("numba", "wearout.workflows.folders.files"):
        import_module(name)
    for listing in DECISIONS.values():
        _ = listing.decision


def _first_screen(
    study: Table, study_verdicts: Sequence[Verdict], warnings: Sequence[str], failed_checks: Sequence[str]
) -> FirstScreen:
    return FirstScreen(
        verdicts=list(study_verdicts),
        warnings=[*map(in_page_words, warnings)],
        failed_checks=[*map(in_page_words, failed_checks)],
        remedies=remedies.suggested([*failed_checks, *warnings], study),
    )


def _compare(bench: Bench, study: Table, out: Path, options: Options) -> FirstScreen:
    def open_report(name: str) -> PackedReport:
        report = PackedReport.from_folder(bench.path(name))
        return replace(report, label=Path(name).name if name.startswith(REPORTS) else "The report")

    comparison = run_comparison({"compare": study["compare"]}, open_report, options)
    options.progress("Drawing the report")
    comparison.write(out)
    return FirstScreen(verdicts=list(comparison.page.verdicts))


def run(bench: Bench, study: Table, out: Path, notify: Notify) -> FirstScreen:
    """Run the study and write its report to `out`. `notify` gets the name and new value of a field of `Run`."""

    def progress(step: str) -> None:
        checkpoint()
        notify("step", step)

    _memory.next_run()
    if "compare" in study:
        return _compare(bench, study, out, Options(progress=progress, memory=_memory))
    options = Options(
        progress=progress,
        memory=_memory,
        preview=lambda *early_results: notify("advice", _first_screen(study, *early_results)),
    )
    with announced_to(progress):
        result = run_study(study, BenchFiles(bench), options)
        is_of_a_site = site.is_of_a_site(result)
        warnings = site.things_to_check(result)[:WARNINGS_WHEN_FOLDED] if is_of_a_site else result.cautions
    notify("advice", screen := _first_screen(study, verdicts(result), warnings, result.failed_checks))
    progress("Drawing the report")
    result.write(out)
    return screen
