"""One run, inside the worker: the same as the command line's, but it reports its progress and early advice."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from wearout.core.checkpoints import checkpoint
from wearout.models.inference.compiler import import_nutpie
from wearout.reports.page import Verdict
from wearout.web.running.worker import Notify
from wearout.web.study import remedies
from wearout.web.study.bench import Bench, BenchFiles
from wearout.web.study.drafts import FirstScreen
from wearout.web.study.keys import Table
from wearout.workflows.memory import Memory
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
        warnings=[*map(str, warnings)],
        failed_checks=[*map(str, failed_checks)],
        remedies=remedies.suggested([*failed_checks, *warnings], study),
    )


def run(bench: Bench, study: Table, out: Path, notify: Notify) -> FirstScreen:
    """Run the study and write its report to `out`. `notify` gets the name and new value of a field of `Run`."""

    def progress(step: str) -> None:
        checkpoint()
        notify("step", step)

    _memory.next_run()
    options = Options(
        progress=progress,
        memory=_memory,
        preview=lambda *early_results: notify("advice", _first_screen(study, *early_results)),
    )
    result = run_study(study, BenchFiles(bench), options)
    notify("advice", screen := _first_screen(study, verdicts(result), result.cautions, result.failed_checks))
    progress("Drawing the report")
    result.write(out)
    return screen
