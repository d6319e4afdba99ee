"""One launch: the bench, its drafts and the two workers, and the actions that need more than a draft."""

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
from wearout.web.reading.shown import Asked, Question, Reading, Rows
from wearout.web.running.runs import Run, Runs
from wearout.web.running.worker import Worker
from wearout.web.study import edits, faults, keys, remarks, shelf, variants
from wearout.web.study.bench import DATA, OWN, Bench, study_name
from wearout.web.study.comparison import Line
from wearout.web.study.drafts import Draft, Drafts, Keeping, Record, Saved, Variant, merged
from wearout.workflows.folders.swap import sha256
from wearout.workflows.registry import DECISIONS, USUAL_KIND

_SIDE_FILES = ("register", "renewals")
_COSTS = "replacement.costs"


def owner(key: str) -> str:
    """The file with which this one is read."""
    return keys.parent(key) if keys.last(key) in _SIDE_FILES else key


class Workbench:
    """Each action returns the address of the page to show next, or None to stay."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.drafts, cache = bench, Drafts(bench), str(bench.path(f"{OWN}/cache"))
        self._reader = Worker(cache, "wearout.web.reading.survey:warm_up")
        self.runs = Runs(bench, Worker(cache, "wearout.web.running.job:warm_up"), self.drafts.runs_in_use)
        self._ask = lru_cache(maxsize=64)(self._reader.call)

    def close(self) -> None:
        self.runs.close()
        self._reader.close()

    def _asked(self, study: keys.Table, key: str) -> Asked:
        key = owner(key)
        read_with = [keys.joined(keys.parent(key), name) for name in keys.kind_at(key).read_with]
        part = keys.only(study, [key, "time_unit", *read_with])
        if key == _COSTS:
            keys.put(part, f"{keys.LOG}.group", keys.at(study, f"{keys.LOG}.group"))
            part["replacement"] |= {
                name: 1 for name in ("planned_cost", "failure_cost") if name in study["replacement"]
            }
        stamps = tuple(self.bench.stamp(keys.table_at(part, each)["file"]) for each in keys.file_keys(part))
        return Asked(self.bench, key, tomli_w.dumps(part), stamps)

    def reading(self, study: keys.Table, key: str) -> Reading:
        try:
            read: Reading = self._ask("wearout.web.reading.survey:reading", self._asked(study, key))
        except InputError as error:
            fault = Question(
                "crash", "This cannot be read", str(error), "error", key, add_file=("Replace the file", key)
            )
            return Reading([fault])
        return read

    def rows(self, study: keys.Table, key: str, fate: str, start: int | None) -> Rows | None:
        with suppress(InputError):
            rows: Rows | None = self._ask(
                "wearout.web.reading.tables:page_of", self._asked(study, key), key, fate, start
            )
            return rows
        return None

    def readings(self, study: keys.Table) -> dict[str, Reading]:
        return {key: self.reading(study, key) for key in keys.file_keys(study) if owner(key) == key}

    def _found_again(
        self, study: keys.Table, key: str, rows: tuple[tuple[int, Record | None], ...]
    ) -> dict[int, tuple[int, Record]] | None:
        with suppress(InputError):
            found: dict[int, tuple[int, Record]] | None = self._ask(
                "wearout.web.reading.records:found_again", self._asked(study, key), key, rows
            )
            return found
        return None

    def draft(self, name: str) -> Draft:
        """Brought up to date with its files and its run."""
        while True:
            draft = (stored := self.drafts.read(name)).model_copy(deep=True)
            answers.follow_rows(draft, self.bench, partial(self._found_again, draft.table))
            questions = [each for reading in self.readings(draft.table).values() for each in reading.questions]
            answers.take_note(draft, self.bench, questions)
            self._keep_if_finished(draft)
            if draft == stored or self.drafts.replace(stored, draft):
                return draft

    def open_questions(self, draft: Draft) -> list[tuple[str, Question]]:
        """Each with the key of the file under which it is asked."""
        return [
            (key, question)
            for key, reading in self.readings(draft.table).items()
            for question in answers.sorted_out(draft, self.bench, reading.questions)[0]
        ]

    def in_the_way(self, draft: Draft) -> list[tuple[str, Question]]:
        return [(key, each) for key, each in self.open_questions(draft) if each.level == "error" or each.pressing]

    def overridden(self, study: keys.Table) -> dict[str, str]:
        if not {_COSTS, keys.LOG} <= set(keys.file_keys(study)):
            return {}
        name = keys.table_at(study, _COSTS)["file"].split("/")[-1]
        return remarks.on_cost_table(name, self.reading(study, _COSTS).costs, self.reading(study, keys.LOG).groups)

    def changed_files(self, left: Variant, right: Variant) -> list[Line]:
        """What differs within the files that both variants have."""
        studies = [tomllib.loads(each.study) for each in (left, right)]
        inputs = [shelf.inputs_of(self.bench, self.runs.folder(each.run)) for each in (left, right)]
        if left.files != right.files and not all(inputs) and all(any(keys.file_keys(each)) for each in studies):
            return [Line("Contents of the files", "As they were", "Changed, but no copy is left to show how")]
        lines = []
        for key in [key for key in inputs[0] if key in inputs[1] and sha256(inputs[0][key]) != sha256(inputs[1][key])]:
            files = [
                (own[key], tomli_w.dumps(keys.table_at(study, key))) for own, study in zip(inputs, studies, strict=True)
            ]
            place = keys.place_of(key, study=studies[1])
            try:
                found = self._ask("wearout.web.reading.records:differences", key, *files)
            except InputError:
                found = [Line("Rows", "As they were", "Changed")]
            lines += [Line(f"{place} › {each.label}", each.left, each.right) for each in found]
        return lines

    def found_unit(self, study: keys.Table) -> str:
        """What an empty time_unit comes to."""
        units = [each.time_unit for each in self.readings(study).values() if each.time_unit not in ("", UNNAMED)]
        units += [unit for key, each in DECISIONS.items() if key in study and (unit := each.usual_unit)]
        return next(iter(units), UNNAMED)

    def faults_of(self, study: keys.Table) -> dict[str, str]:
        unit = canonical(str(study.get("time_unit") or self.found_unit(study)))
        return faults.of_units(study, unit) | faults.of_study(study)

    def _as_seen(self, draft: Draft, seen: str) -> None:
        if seen and seen != self.runs.key_of(draft.table):
            raise InputError("The study was changed in another window. This one now shows it: look, and try again.")

    def report_of(self, draft: Draft, run: Run | None) -> Path | None:
        """The folder of the report on the study as it stands, whose run is given."""
        if run and run.state == "done":
            return self.runs.folder(run.key)
        return (
            shelf.stored_report(self.bench, draft.saved.name, draft.table) if draft.saved and draft.is_saved else None
        )

    def report_seen(self, draft: Draft, seen: str) -> Path:
        """The report that a window shows, even if another window has changed the study since."""
        found = None
        if seen in ("", self.runs.key_of(draft.table)):
            found = self.report_of(draft, self.runs.of(draft.id, draft.table))
        elif re.fullmatch("[0-9a-f]{20}", seen) and self.runs.stored(seen):
            found = self.runs.folder(seen)
        elif draft.saved and seen == self.runs.key_of(saved := tomllib.loads(draft.saved.study)):
            found = shelf.stored_report(self.bench, draft.saved.name, saved)
        if found is None:
            raise InputError("The study has been changed since this report. Run it again.")
        return found

    def edit(self, name: str, change: Callable[[Draft], None], *, live: bool = False) -> None:
        """With `live`, the changed study is run at once."""
        self.draft(name)
        # Held until a live run has begun, so that no page is drawn in between.
        with self.drafts.lock:
            with self.drafts.editing(name) as draft:
                study, steps, run = draft.study, draft.steps, self.runs.key_of(draft.table)
                change(draft)
                if draft.steps != steps:
                    draft.sets_out_from(run)
            if live and draft.study != study:
                self._start(name)

    def add_file(self, name: str | None, key: str, file: str) -> str:
        """Give a file that is in the bench to a draft, or start a new one with it."""
        if name is not None:
            self.edit(name, partial(edits.attach, key=key or keys.LOG, file=file))
        else:
            with self.drafts.editing(None) as draft:
                edits.attach(draft, key or keys.LOG, file)
            with suppress(InputError):
                kind = self._ask("wearout.web.reading.survey:recognised_kind", self._asked(draft.table, keys.LOG))
                if kind != USUAL_KIND.name:
                    with self.drafts.editing(draft.id) as draft:
                        edits.holds(draft, kind)
                        draft.earlier = []
        return f"d/{name or draft.id}/data" + f"?file={key}" * bool(key)

    def pick(self, name: str | None, text: str, key: str = "") -> str:
        if text not in self.bench.logs:
            raise InputError(f"There is no {text!r} in the bench's {DATA} folder. Choose a file from the list.")
        return self.add_file(name, key, f"../{DATA}/{text}")

    def open(self, source: Literal["example", "saved", "nothing"], name: str = "") -> str:
        if source == "nothing":
            with self.drafts.editing(None) as draft, draft.changing() as study:
                study["life"] = {}
            return f"d/{draft.id}/question"
        table = shelf.opened(self.bench, name, self.bench if source == "saved" else shelf.examples())
        own = [each for each in self.drafts.all() if each.saved and each.saved.name == name and source == "saved"]
        if same := next((each for each in own if each.table == table), None):
            return f"d/{same.id}/advice"
        with self.drafts.editing(None) as draft:
            draft.study, draft.asked = tomli_w.dumps(table), True
            if source == "saved":
                digest = shelf.file_hash(self.bench, name)
                ours = any(each.saved and each.saved.ours and each.saved.file_hash == digest for each in own)
                draft.saved = Saved(name=name, study=draft.study, file_hash=digest, ours=ours)
                if (kept := self.drafts.kept(name)).file_hash == digest:
                    draft.known, draft.accepted = kept.known, kept.accepted
        return f"d/{draft.id}/" + (
            "advice" if source == "saved" else "data" if any(keys.file_keys(table)) else "question"
        )

    def discard(self, name: str) -> str:
        self.runs.cancel(name)
        self.drafts.discard(name)
        return "."

    def suit_families(self, name: str) -> None:
        """Totals have no ages, so a constant rate is the one family that `auto` could mean."""
        study = self.drafts.read(name).table
        lives = [keys.parent(key) for key, reading in self.readings(study).items() if reading.layout == "totals"]
        if changes := {key: "exponential" for life in lives if keys.at(study, key := f"{life}.family") == AUTO}:
            with self.drafts.editing(name) as draft, draft.amending() as study:
                for key, family in changes.items():
                    keys.put(study, key, family)

    def _start(self, name: str) -> str:
        if in_the_way := self.in_the_way(self.draft(name)):
            return f"d/{name}/data?file={in_the_way[0][0]}"
        with self.drafts.editing(name) as draft:
            draft.tried = True
            if not draft.asked or self.faults_of(draft.table):
                return f"d/{name}/question"
            draft.run = self.runs.start(name, draft.table)
        return f"d/{name}/advice"

    def run(self, name: str) -> str | None:
        """Goes to whatever stands in the way, if anything does."""
        with self.drafts.editing(name) as draft:
            if draft.run not in ("", self.runs.key_of(draft.table)):
                draft.sets_out_from(draft.run)
        return self._start(name)

    def cancel(self, name: str) -> None:
        self.runs.cancel(name)

    def variant_now(self, draft: Draft, title: str, run: Run | None) -> Variant | None:
        if run is None or run.state != "done" or run.advice is None:
            return None
        return variants.of(self.bench, draft, title, run.key, run.advice)

    def _keep_if_finished(self, draft: Draft) -> None:
        if (keeping := draft.keeping) is None:
            return
        run = self.runs.of(draft.id, draft.table)
        if (run := run if run and run.key == keeping.run else None) and run.active:
            return
        if variant := self.variant_now(draft, keeping.name, run):
            draft.variants = merged(draft.variants, [variant])
        else:
            draft.remarks.append(f"“{keeping.name}” was not kept, since its run did not finish.")
        draft.keeping = None

    def keep(self, name: str, title: str, seen: str = "") -> None:
        """A run that is still going is kept when it ends."""
        with self.drafts.editing(name) as draft:
            self._as_seen(draft, seen)
            if (run := self.runs.of(name, draft.table)) is None or not (run.active or run.state == "done"):
                raise InputError("Only a study that runs can be kept. Correct it, or run it first.")
            kept: list[Variant | Keeping | None] = [*draft.variants, draft.keeping]
            if (same := next((each for each in kept if each and each.run == run.key), None)) is None:
                draft.keeping = Keeping(name=variants.new_name(draft, title), run=run.key)
                self._keep_if_finished(draft)
            elif title.strip()[:80] not in ("", same.name):
                raise InputError(f"This is kept already, as {same.name!r}. Change something first.")

    def restore(self, name: str, variant: str) -> str:
        if (kept := next((each for each in self.draft(name).variants if each.name == variant), None)) is None:
            raise InputError(f"There is no variant {variant!r}. It may have been removed in another tab.")
        inputs = shelf.inputs_of(self.bench, self.runs.folder(kept.run))
        self.edit(name, partial(variants.restore, self.bench, variant=kept, inputs=inputs))
        with self.drafts.editing(name) as draft:
            if self.runs.key_of(draft.table) != kept.run:
                draft.sets_out_from(kept.run)
                draft.remarks.append(f"“{kept.name}” is run again, and compared with what was kept.")
        return self._start(name)

    def save(self, name: str, title: str, replace: bool = False, seen: str = "") -> str:
        with self.drafts.editing(name) as draft:
            self._as_seen(draft, seen)
            title = title if draft.saved and title == draft.saved.name else study_name(title)
            if (report := self.report_of(draft, self.runs.of(name, draft.table))) is None:
                raise InputError("A study is saved with its report. Run it first, and wait for the report.")
            if not replace and shelf.is_taken(self.bench, draft, title, report):
                return f"d/{name}/save?taken={quote(title)}"
            shelf.save(self.bench, draft, title, report)
        return f"d/{name}/save"
