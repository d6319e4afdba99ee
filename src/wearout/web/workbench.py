"""The state of a running server: the bench, its drafts and the two workers, with the actions that need them."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal
from urllib.parse import quote

import tomli_w

from wearout.core.errors import InputError
from wearout.core.units import UNNAMED, canonical
from wearout.models.spec import AUTO
from wearout.web.reading import answers
from wearout.web.reading.messages import Question, Reading, ReadRequest, Rows
from wearout.web.running.runs import Run, RunQueue
from wearout.web.running.worker import Worker
from wearout.web.study import compared_lives, components, edits, field_errors, keys, remarks, saved_studies, variants
from wearout.web.study.bench import DATA, INTERNAL, REPORTS, Bench, study_name
from wearout.web.study.comparison import Line
from wearout.web.study.drafts import (
    Draft,
    Drafts,
    FileSnapshot,
    KeptVariant,
    PendingVariant,
    RowContents,
    SavedAs,
    merge_variants,
)
from wearout.workflows.folders.swap import result_digest, sha256
from wearout.workflows.registry import DECISIONS, USUAL_KIND

_SIDE_FILES = ("register", "renewals")
_COSTS_KEY = "replacement.costs"


def owning_file_key(key: str) -> str:
    """The key of the log with which a register or a file of renewals is read; for any other file, its own key."""
    return keys.parent(key) if keys.last(key) in _SIDE_FILES else key


class Workbench:
    """The server's state: its folder, its drafts and its two worker processes.

    The methods that `routes` calls as actions return the address of the page to show next, or None to stay.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.drafts = Drafts(bench)
        cache = str(bench.path(f"{INTERNAL}/cache"))
        self._reader = Worker(cache, "wearout.web.reading.jobs:warm_up")
        self.runs = RunQueue(bench, Worker(cache, "wearout.web.running.job:warm_up"), self.drafts.runs_in_use)
        self._call_reader = lru_cache(maxsize=64)(self._reader.call)

    def close(self) -> None:
        self.runs.close()
        self._reader.close()

    def _read_request(self, study: keys.Table, key: str) -> ReadRequest:
        """The request to read a file, with only those keys of the study that affect the reading."""
        key = owning_file_key(key)
        read_with = [keys.join(keys.parent(key), name) for name in keys.kind_at(key).read_with]
        relevant_keys = keys.restricted_to(study, [key, "time_unit", *read_with])
        if keys.last(key) == "costs":
            for log_key in (f"{keys.LOG}.group", f"{keys.LOG}.cost"):
                keys.put(relevant_keys, log_key, keys.at(study, log_key))
        if key == _COSTS_KEY:
            relevant_keys["replacement"] |= {
                name: 1 for name in ("planned_cost", "failure_cost") if name in study["replacement"]
            }
        stamps = tuple(
            self.bench.stamp(keys.table_at(relevant_keys, file_key)["file"])
            for file_key in keys.file_keys(relevant_keys)
        )
        return ReadRequest(self.bench, key, tomli_w.dumps(relevant_keys), stamps)

    def reading(self, study: keys.Table, key: str) -> Reading:
        try:
            reading: Reading = self._call_reader("wearout.web.reading.jobs:read_file", self._read_request(study, key))
        except InputError as error:
            question = Question(
                "crash", "This cannot be read", str(error), "error", key, add_file=("Replace the file", key)
            )
            return Reading([question])
        return reading

    def rows(self, study: keys.Table, key: str, fate: str, start: int | None) -> Rows | None:
        """One page of the file's rows; None if the file cannot be opened."""
        with suppress(InputError):
            rows: Rows | None = self._call_reader(
                "wearout.web.reading.tables:page_of_rows", self._read_request(study, key), key, fate, start
            )
            return rows
        return None

    def readings(self, study: keys.Table) -> dict[str, Reading]:
        """The reading of each file, by its key. A side file is read as part of its log."""
        return {key: self.reading(study, key) for key in keys.file_keys(study) if owning_file_key(key) == key}

    def _locate_rows(
        self, study: keys.Table, key: str, rows: tuple[tuple[int, RowContents | None], ...]
    ) -> dict[int, tuple[int, RowContents]] | None:
        """Each row's current number and contents, by its earlier number. None if the file cannot be opened."""
        with suppress(InputError):
            new_locations: dict[int, tuple[int, RowContents]] | None = self._call_reader(
                "wearout.web.reading.row_matching:locate_rows", self._read_request(study, key), key, rows
            )
            return new_locations
        return None

    def draft(self, draft_id: str) -> Draft:
        """The draft, brought up to date with changes in its files and with the state of its run."""
        while True:
            draft = (stored_draft := self.drafts.read(draft_id)).model_copy(deep=True)
            answers.follow_skipped_rows(draft, self.bench, partial(self._locate_rows, draft.table))
            questions = [question for reading in self.readings(draft.table).values() for question in reading.questions]
            answers.record_first_sight(draft, self.bench, questions)
            self._keep_if_finished(draft)
            if draft == stored_draft or self.drafts.replace(stored_draft, draft):
                return draft

    def open_questions(self, draft: Draft) -> list[tuple[str, Question]]:
        """The questions that still need an answer, each with the key of the file under which it is asked."""
        return [
            (key, question)
            for key, reading in self.readings(draft.table).items()
            for question in answers.split_open_and_settled(draft, self.bench, reading.questions)[0]
        ]

    def blocking_questions(self, draft: Draft) -> list[tuple[str, Question]]:
        """The open questions that must be answered before a run."""
        return [
            (key, question)
            for key, question in self.open_questions(draft)
            if question.level == "error" or question.blocks_run
        ]

    def overridden(self, study: keys.Table) -> dict[str, str]:
        """Remarks, by key, on the costs that a table of costs by group overrides."""
        if not {_COSTS_KEY, keys.LOG} <= set(keys.file_keys(study)):
            return {}
        file_name = keys.table_at(study, _COSTS_KEY)["file"].split("/")[-1]
        return remarks.on_cost_table(
            file_name, self.reading(study, _COSTS_KEY).costs, self.reading(study, keys.LOG).groups
        )

    def changed_files(self, left: KeptVariant, right: KeptVariant) -> list[Line]:
        """The differences between the contents of the files that both variants have."""
        studies = [tomllib.loads(variant.study) for variant in (left, right)]
        inputs = [saved_studies.inputs_of(self.bench, self.runs.folder(variant.run)) for variant in (left, right)]
        if left.files != right.files and not all(inputs) and all(any(keys.file_keys(study)) for study in studies):
            return [Line("Contents of the files", "As they were", "Changed, but no copy is left to show how")]
        lines = []
        for key in [key for key in inputs[0] if key in inputs[1] and sha256(inputs[0][key]) != sha256(inputs[1][key])]:
            files = [
                (paths[key], tomli_w.dumps(keys.table_at(study, key)))
                for paths, study in zip(inputs, studies, strict=True)
            ]
            place = keys.breadcrumb(key, study=studies[1])
            try:
                differences = self._call_reader("wearout.web.reading.row_matching:differences", key, *files)
            except InputError:
                differences = [Line("Rows", "As they were", "Changed")]
            lines += [Line(f"{place} › {line.label}", line.left, line.right) for line in differences]
        return lines

    def library_of(self, report: Path, name: str) -> bytes:
        """A report's lives as a library. `name` stands for the report in it."""
        content: bytes = self._reader.call("wearout.workflows.borrowing.publishing:library_of_report", report, name)
        return content

    def implied_time_unit(self, study: keys.Table) -> str:
        """The time unit that applies if time_unit is left empty."""
        units = [
            reading.time_unit for reading in self.readings(study).values() if reading.time_unit not in ("", UNNAMED)
        ]
        units += [unit for key, listing in DECISIONS.items() if key in study and (unit := listing.usual_unit)]
        return next(iter(units), UNNAMED)

    def errors_in(self, study: keys.Table) -> dict[str, str]:
        """The study's errors, by key."""
        unit = canonical(str(study.get("time_unit") or self.implied_time_unit(study)))
        return field_errors.in_units(study, unit) | field_errors.in_study(study)

    def _check_unchanged(self, draft: Draft, shown_run: str) -> None:
        """Raise an error if the study has changed since the browser window showed the run with key `shown_run`."""
        if shown_run and shown_run != self.runs.key_of(draft.table):
            raise InputError("The study was changed in another window. This one now shows it: look, and try again.")

    def report_of(self, draft: Draft, run: Run | None) -> Path | None:
        """The folder of the report on the study as it now stands: that of its `run`, or else the saved one."""
        if run and run.state == "done":
            return self.runs.folder(run.key)
        return (
            saved_studies.stored_report(self.bench, draft.saved.name, draft.table)
            if draft.saved and draft.is_saved
            else None
        )

    def shown_report(self, draft: Draft, shown_run: str) -> Path:
        """The report that a window shows, even if another window has changed the study since."""
        folder = None
        if shown_run in ("", self.runs.key_of(draft.table)):
            folder = self.report_of(draft, self.runs.current(draft.id, draft.table))
        elif re.fullmatch("[0-9a-f]{20}", shown_run) and self.runs.stored(shown_run):
            folder = self.runs.folder(shown_run)
        elif draft.saved and shown_run == self.runs.key_of(saved_study := tomllib.loads(draft.saved.study)):
            folder = saved_studies.stored_report(self.bench, draft.saved.name, saved_study)
        if folder is None:
            raise InputError("The study has been changed since this report. Run it again.")
        return folder

    def edit(self, draft_id: str, change: Callable[[Draft], None], *, live: bool = False) -> None:
        """Apply `change` to the draft. With `live`, the changed study is run at once."""
        self.draft(draft_id)
        # The lock is held until a live run has started, so that no page is rendered in between.
        with self.drafts.lock:
            with self.drafts.editing(draft_id) as draft:
                study, steps, run = draft.study, draft.steps, self.runs.key_of(draft.table)
                change(draft)
                if draft.steps != steps:
                    draft.compare_next_with(run)
            if live and draft.study != study:
                self._start(draft_id)

    def add_file(self, draft_id: str | None, key: str, file: str) -> str:
        """Give a file that is in the bench to a draft, or start a new one with it."""
        if draft_id is not None and key == "update":
            return self.update(draft_id, Path(file).name)
        if draft_id is not None:
            self.edit(draft_id, partial(edits.attach, key=key or keys.LOG, file=file))
        else:
            with self.drafts.editing(None) as draft:
                edits.attach(draft, key or keys.LOG, file)
            with suppress(InputError):
                kind = self._call_reader(
                    "wearout.web.reading.jobs:recognised_kind", self._read_request(draft.table, keys.LOG)
                )
                if kind != USUAL_KIND.name:
                    with self.drafts.editing(draft.id) as draft:
                        edits.set_data_kind(draft, kind)
                        draft.earlier = []
        return f"d/{draft_id or draft.id}/data" + (f"?file={key}" if key else "")

    def pick(self, draft_id: str | None, text: str, key: str = "") -> str:
        """Use the file named `text` from the bench's data folder."""
        if text not in self.bench.logs:
            raise InputError(f"There is no {text!r} in the bench's {DATA} folder. Choose a file from the list.")
        return self.add_file(draft_id, key, f"../{DATA}/{text}")

    def report_to_update(self, draft: Draft) -> Path | None:
        """The report on the draft; or else its saved report, even if the log has been overwritten since."""
        if report := self.report_of(draft, self.runs.current(draft.id, draft.table)):
            return report
        saved = self.bench.path(f"{REPORTS}/{draft.saved.name}") if draft.saved and draft.is_saved else None
        return saved if saved and result_digest(saved) else None

    def update(self, draft_id: str, text: str, covers: Literal["whole", "period"] | None = None) -> str:
        """Start a new draft: the report's study on the export named `text`. It runs unless a question comes first."""
        earlier = self.draft(draft_id)
        if (report := self.report_to_update(earlier)) is None:
            raise InputError("An update starts from a report. Run the study first.")
        job = "wearout.web.reading.newer_export:updated_study"
        try:
            study, number = self._reader.call(job, self.bench, report, f"../{DATA}/{text}", {"covers": covers})
        except InputError as error:
            if error.code != "coverage-unclear":
                raise
            with self.drafts.editing(draft_id) as draft:
                draft.remarks = [str(error).partition(" Set covers")[0]]
            return f"d/{draft_id}/update?export={quote(text)}"
        with self.drafts.editing(draft_id) as draft:
            draft.remarks = []
        name = earlier.saved.name if earlier.saved else Path(saved_studies.title_of(earlier.table)).stem.lower()
        with self.drafts.editing(None) as draft:
            draft.study, draft.asked = tomli_w.dumps(study), True
            draft.suggested_name = study_name(f"{re.sub(r'-update-[0-9]+$', '', name)[:45]}-update-{number}")
            draft.known = {key: FileSnapshot(labels=snapshot.labels) for key, snapshot in earlier.known.items()}
        return self._start(draft.id)

    def offered_lives(self, draft: Draft) -> list[compared_lives.OfferedLife]:
        reports = {variant.name: self.runs.folder(variant.run) for variant in draft.variants}
        if report := self.report_of(draft, self.runs.current(draft.id, draft.table)):
            reports.setdefault(draft.saved.name if draft.saved and draft.is_saved else "This study", report)
        return compared_lives.offered(self.bench, reports)

    def compare(
        self, draft_id: str, a: str, b: str = "", split_at: str = "", price_a: str = "", price_b: str = ""
    ) -> None:
        choice = {"a": a, "b": b, "split_at": split_at, "price_a": price_a, "price_b": price_b}
        study = compared_lives.study_of(self.offered_lives(self.draft(draft_id)), choice)
        with self.drafts.editing(draft_id) as draft:
            draft.compared = choice
            self.runs.start(draft_id, study)

    def comparison_of(self, draft: Draft) -> Run | None:
        """The run of the comparison that the draft's form asks for."""
        with suppress(InputError):
            if draft.compared:
                return self.runs.current(draft.id, compared_lives.study_of(self.offered_lives(draft), draft.compared))
        return None

    def open(self, source: Literal["example", "saved", "nothing"], name: str = "") -> str:
        """Start a draft from an example, from a saved study or from nothing, or return to an unchanged one."""
        if source == "nothing":
            with self.drafts.editing(None) as draft, draft.changing() as study:
                study["life"] = {}
            return f"d/{draft.id}/question"
        table = saved_studies.open_study(
            self.bench, name, self.bench if source == "saved" else saved_studies.examples()
        )
        study_drafts = [
            other for other in self.drafts.all() if other.saved and other.saved.name == name and source == "saved"
        ]
        if unchanged_draft := next((other for other in study_drafts if other.table == table), None):
            return f"d/{unchanged_draft.id}/advice"
        with self.drafts.editing(None) as draft:
            draft.study, draft.asked = tomli_w.dumps(table), True
            if source == "saved":
                digest = saved_studies.file_hash(self.bench, name)
                written_by_page = any(
                    other.saved and other.saved.ours and other.saved.file_hash == digest for other in study_drafts
                )
                draft.saved = SavedAs(name=name, study=draft.study, file_hash=digest, ours=written_by_page)
                if (saved_state := self.drafts.saved_state(name)).file_hash == digest:
                    draft.known, draft.accepted = saved_state.known, saved_state.accepted
        return f"d/{draft.id}/" + (
            "advice" if source == "saved" else "data" if any(keys.file_keys(table)) else "question"
        )

    def discard(self, draft_id: str) -> str:
        self.runs.cancel(draft_id)
        self.drafts.discard(draft_id)
        return "."

    def fix_families_for_totals(self, draft_id: str) -> None:
        """Change `auto` to the exponential family where a log holds only totals, since other families need ages."""
        study = self.drafts.read(draft_id).table
        lives = [keys.parent(key) for key, reading in self.readings(study).items() if reading.layout == "totals"]
        if changes := {key: "exponential" for life in lives if keys.at(study, key := f"{life}.family") == AUTO}:
            with self.drafts.editing(draft_id) as draft, draft.amending() as study:
                for key, family in changes.items():
                    keys.put(study, key, family)

    def _start(self, draft_id: str) -> str:
        if blocking_questions := self.blocking_questions(self.draft(draft_id)):
            return f"d/{draft_id}/data?file={blocking_questions[0][0]}"
        with self.drafts.editing(draft_id) as draft:
            draft.tried = True
            if keys.LOG in keys.file_keys(draft.table):
                components.accept_proposals(draft, self.reading(draft.table, keys.LOG).proposed)
            if not draft.asked or self.errors_in(draft.table):
                return f"d/{draft_id}/question"
            draft.run = self.runs.start(draft_id, draft.table)
        return f"d/{draft_id}/advice"

    def run(self, draft_id: str) -> str | None:
        """Start a run, or go to the page where something must be settled first."""
        with self.drafts.editing(draft_id) as draft:
            if draft.run not in ("", self.runs.key_of(draft.table)):
                draft.compare_next_with(draft.run)
        return self._start(draft_id)

    def cancel(self, draft_id: str) -> None:
        self.runs.cancel(draft_id)

    def current_variant(self, draft: Draft, title: str, run: Run | None) -> KeptVariant | None:
        """The draft as a variant with this title; None unless its run is done."""
        if run is None or run.state != "done" or run.advice is None:
            return None
        return variants.from_run(self.bench, draft, title, run.key, run.advice)

    def _keep_if_finished(self, draft: Draft) -> None:
        """If the user asked to keep a run as a variant while it was running, store it now that it has ended."""
        if (keeping := draft.keeping) is None:
            return
        run = self.runs.current(draft.id, draft.table)
        if (run := run if run and run.key == keeping.run else None) and run.active:
            return
        if variant := self.current_variant(draft, keeping.name, run):
            draft.variants = merge_variants(draft.variants, [variant])
        else:
            draft.remarks.append(f"“{keeping.name}” was not kept, since its run did not finish.")
        draft.keeping = None

    def keep(self, draft_id: str, title: str, shown_run: str = "") -> None:
        """Keep the current run as a variant. A run that is still going is kept when it ends."""
        with self.drafts.editing(draft_id) as draft:
            self._check_unchanged(draft, shown_run)
            if (run := self.runs.current(draft_id, draft.table)) is None or not (run.active or run.state == "done"):
                raise InputError("Only a study that runs can be kept. Correct it, or run it first.")
            existing_variants: list[KeptVariant | PendingVariant | None] = [*draft.variants, draft.keeping]
            duplicate = next((variant for variant in existing_variants if variant and variant.run == run.key), None)
            if duplicate is None:
                draft.keeping = PendingVariant(name=variants.new_name(draft, title), run=run.key)
                self._keep_if_finished(draft)
            elif title.strip()[:80] not in ("", duplicate.name):
                raise InputError(f"This is kept already, as {duplicate.name!r}. Change something first.")

    def restore(self, draft_id: str, variant: str) -> str:
        """Return the draft to the named variant, and run it."""
        kept_variant = next((other for other in self.draft(draft_id).variants if other.name == variant), None)
        if kept_variant is None:
            raise InputError(f"There is no variant {variant!r}. It may have been removed in another tab.")
        inputs = saved_studies.inputs_of(self.bench, self.runs.folder(kept_variant.run))
        self.edit(draft_id, partial(variants.restore, self.bench, variant=kept_variant, inputs=inputs))
        with self.drafts.editing(draft_id) as draft:
            if self.runs.key_of(draft.table) != kept_variant.run:
                draft.compare_next_with(kept_variant.run)
                draft.remarks.append(f"“{kept_variant.name}” is run again, and compared with what was kept.")
        return self._start(draft_id)

    def save(self, draft_id: str, title: str, replace: bool = False, shown_run: str = "") -> str:
        with self.drafts.editing(draft_id) as draft:
            self._check_unchanged(draft, shown_run)
            title = title if draft.saved and title == draft.saved.name else study_name(title)
            if (report := self.report_of(draft, self.runs.current(draft_id, draft.table))) is None:
                raise InputError("A study is saved with its report. Run it first, and wait for the report.")
            if not replace and saved_studies.is_taken(self.bench, draft, title, report):
                return f"d/{draft_id}/save?taken={quote(title)}"
            saved_studies.save(self.bench, draft, title, report)
        return f"d/{draft_id}/save"
