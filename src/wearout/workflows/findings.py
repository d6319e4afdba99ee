"""What a study found, before it is shown or stored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import tomli_w
from threadpoolctl import threadpool_limits

from wearout.core.notices import Notice
from wearout.core.summary import Record, Summary, plain
from wearout.core.units import in_unit
from wearout.data.files.source import Source
from wearout.data.log import Log
from wearout.data.orders.spend import Spend, spend_of
from wearout.decisions.advice import Advice
from wearout.decisions.decision import FleetView
from wearout.decisions.league import League, Member, league_of
from wearout.decisions.replacement.group_costs import GroupCosts
from wearout.decisions.replacement.plan.tasks import Plan, site_plan
from wearout.models.criticism.borrowing import TOO_HOPEFUL
from wearout.models.criticism.prior_influence import PRIOR_DRIVES
from wearout.models.posterior import Sampling
from wearout.workflows.environment import environment
from wearout.workflows.key_paths import table_of_life, within
from wearout.workflows.kinds.kind import Records
from wearout.workflows.life import Life
from wearout.workflows.outcome import ByDecision, Outcome, SecondOpinion
from wearout.workflows.registry import DECISIONS, KINDS
from wearout.workflows.study import FORMAT, Study
from wearout.workflows.update_record import Update

_FEW_FAILURES, _FEWEST_TO_POOL = 3, 3
_AUTO_FOR_EACH_GROUP = 'With family = "auto" and engine = "pymc", each group gets the family that suits it.'


@dataclass(frozen=True, eq=False, repr=False)
class Findings(ByDecision):
    """All that a study found, and its result.json. `Result` adds the page, which is rendered from this."""

    study: Study
    resolved: dict[str, Any]  # the study as it is stored
    sources: dict[str, Source]
    time_unit: str
    log: Log | None
    study_notices: tuple[Notice, ...]
    records: dict[str, Records] = field(default_factory=dict)  # by the name of each kind of data
    versions: dict[str, str] = field(default_factory=environment)
    outcome: Outcome = field(default_factory=lambda: Outcome(None))
    groups: dict[str, Outcome] = field(default_factory=dict)
    failed_groups: dict[str, str] = field(default_factory=dict)  # the reason, by group
    new_group: Outcome | None = None  # of a pool
    shared_parameters: dict[str, Summary] = field(default_factory=dict)
    update: Update | None = None
    cost_tables: dict[str, GroupCosts] = field(default_factory=dict)  # by the key of the decision that names each
    is_a_record: bool = True  # False to render a report of a release whose pages had no table of inputs

    @property
    def author(self) -> str | None:
        return self.study.author

    @property
    def date(self) -> str | None:
        return self.study.date

    @property
    def notes(self) -> str | None:
        return self.study.notes

    @property
    def life(self) -> Life | None:
        return self.outcome.life

    @property
    def _advice(self) -> Mapping[str, Advice]:
        return self.outcome.advice | self._fleet_advice

    @property
    def _fleet_advice(self) -> dict[str, Advice]:
        return {view.key: view.whole for view in self.views if view.whole}

    @property
    def second_opinion(self) -> SecondOpinion | None:
        """The advice of a family that explains the log much better than the one asked for, if there is one."""
        return self.outcome.second_opinion

    @cached_property
    def views(self) -> list[FleetView]:
        """Each decision's summary of all groups, if it has one."""
        return self._views({name: group.advice for name, group in self.groups.items()})

    @cached_property
    def better_views(self) -> list[FleetView]:
        """The same, using each group's second opinion where it has one. Empty if no group has."""
        better = {name: group.second_opinion.advice for name, group in self.groups.items() if group.second_opinion}
        if not any(better.values()):
            return []
        return self._views({name: group.advice | better.get(name, {}) for name, group in self.groups.items()})

    def _views(self, advice: Mapping[str, Mapping[str, Advice]]) -> list[FleetView]:
        keys = self.study.decisions if self.groups else ()
        views = (
            DECISIONS[key].decision.fleet({name: group_advice[key] for name, group_advice in advice.items()})
            for key in keys
        )
        with threadpool_limits(1):  # as in the run, so that no sum depends on the number of cores
            return list(filter(None, views))

    @property
    def fleet(self) -> FleetView | None:
        """The view that ranks the groups."""
        return next(iter(self.views), None)

    @property
    def due(self) -> Record | None:
        """What falls due over all groups."""
        return Record(vars(self.fleet.due)) if self.fleet and self.fleet.due else None

    @cached_property
    def plan(self) -> Plan | None:
        """The groups' replacement advice as one list of tasks, with its cost and saving a year."""
        advice = {name: group.replacement for name, group in self.groups.items() if group.replacement}
        stocks = {name: group.spares.stock for name, group in self.groups.items() if group.spares}
        failures = {name: group.life.totals.failures if group.life else 0 for name, group in self.groups.items()}
        return site_plan(advice, failures, stocks, self.log, self.study.seed) if advice else None

    @cached_property
    def league(self) -> League | None:
        """The groups of a log of failures by their failure rates, and their chances of failing by one age."""
        members = {
            name: Member(group.life, group.assets)
            for name, group in self.groups.items()
            if group.life and group.assets.history is not None and group.assets.history.group is not None
        }
        if self.log is None or len(members) < 2:
            return None
        study, unit = self.study, self.time_unit
        age = None if study.common_age is None else in_unit(study.common_age, unit, "common_age")
        with threadpool_limits(1):
            return league_of(members, age, unit, Sampling(seed=study.seed, credible=study.credible))

    @cached_property
    def spend(self) -> Spend | None:
        """Where the money went, if the log's orders have a cost."""
        book = self.log.orders if self.log else None
        return spend_of(book) if book and book.cost_is_stated else None

    @property
    def shared(self) -> Record:
        """The `parameters` that pooled groups share."""
        return Record(parameters=self.shared_parameters)

    @property
    def title(self) -> str:
        names = [self.log.name] if self.log else [source.name for source in self.sources.values()][:1]
        return self.study.title or ": ".join([self.subject, *names])

    @property
    def subject(self) -> str:
        """What the study is about, in a word or two."""
        if self.groups and self.log and self.log.site_orders and self.log.as_of:
            if self.study.decisions.keys() - {"spares"} == {"replacement"}:
                return "Site plan"
            if self.spend and not self.study.decisions:
                return "Spend"
        titles = [getattr(spec, "subject", DECISIONS[name].title) for name, spec in self.study.decisions.items()]
        return " and ".join(titles).capitalize() or "Life"

    @cached_property
    def failed_checks(self) -> list[Notice]:
        """The checks on the inference that failed. If there are any, the numbers are not to be used."""
        groups_by_check: dict[Notice, list[str]] = {}
        for name, group in self.groups.items():
            for check in group.failed_checks:
                groups_by_check.setdefault(check, []).append(name)
        of_groups = [check.about(_group_names(names)) for check, names in groups_by_check.items()]
        if len(of_groups) > 5:
            text = f"Checks failed in {len(of_groups) - 5:,} more groups; see the overview."
            of_groups[5:] = [Notice("checks-failed-in-groups", None, text, "failed-check")]
        return [*self.outcome.failed_checks, *of_groups]

    @property
    def ok(self) -> bool:
        """Whether every check on the inference passed."""
        return not self.failed_checks

    @cached_property
    def cautions(self) -> list[Notice]:
        """The warnings other than failed checks. Those of single groups are only counted here."""
        of_study = [note for note in self._notices_with_paths if note.level == "warning"]
        if not self.groups:
            return self._with_readers_warnings([*of_study, *self.outcome.warnings])
        cautions = [*of_study, *(self.log.warnings if self.log else ()), *self.outcome.warnings]
        cautions += [warning for key, advice in self._fleet_advice.items() for warning in within(key, advice.warnings)]
        cautions += within("replacement", self.plan.warnings if self.plan else ())
        cautions = self._with_readers_warnings(cautions)
        if self.failed_groups:
            name, reason = next(iter(self.failed_groups.items()))
            cautions.append(
                Notice(
                    "groups-without-result",
                    None,
                    f"There is no result for {_group_names(list(self.failed_groups))}. For {name}: {reason}",
                )
            )
        if doubted := [name for name, group in self.groups.items() if group.second_opinion]:
            remedy = "Run each alone, with where and that family." if self.shared_parameters else _AUTO_FOR_EACH_GROUP
            cautions.append(
                Notice(
                    "second-opinion-in-groups",
                    "family",
                    f"Another family explains the log of {_group_names(doubted)} better. Its advice is under Second "
                    f"opinions. {remedy}",
                )
            )
        checks = {
            name: group.life.fit.criticism.predictive_check
            for name, group in self.groups.items()
            if group.life and group.life.fit
        }
        if misfits := [name for name, check in checks.items() if check and not check.ok]:
            cautions.append(
                Notice(
                    "misfit-in-groups",
                    "family",
                    f"The fitted life does not fit the log of {_group_names(misfits)}. Look at these before acting "
                    "on them; about one sound group in fifty is flagged by chance.",
                )
            )
        cautions += self._doubts_of_borrowing("prior-conflict", "contradict")
        cautions += [*self._doubts_of_borrowing(TOO_HOPEFUL, "lean against"), *self._pooling_suggestion()]
        if warned := [name for name, group in self.groups.items() if group.warnings]:
            cautions.append(
                Notice(
                    "warnings-in-groups",
                    None,
                    f"There are warnings on {_group_names(warned)}. They are listed under Warnings by group.",
                )
            )
        return within("life", cautions)

    def _pooling_suggestion(self) -> list[Notice]:
        """That groups with hardly a failure are fitted apart, unless the study chose that or they are unlike parts."""
        spec, log = self.study.life, self.log
        if spec is None or spec.pooling or self.shared_parameters or log is None or log.site_orders:
            return []
        lives = {name: group.life for name, group in self.groups.items() if group.life}
        sparse = [name for name, life in lives.items() if life.totals.failures < _FEW_FAILURES and not life.borrowed]
        is_sampled = any(life.size > 1 for life in lives.values())
        if not sparse or len(lives) < _FEWEST_TO_POOL or log.observations.group is None or not is_sampled:
            return []
        text = (
            f"There are under {_FEW_FAILURES} failures in {_group_names(sparse)}. Fitted apart, such a group rests on "
            "its prior, and may be given far too many failures and spares. If the groups are like parts, set pooling = "
            '"partial" so that they learn from each other; "none" keeps them apart.'
        )
        return [Notice("few-failures-apart", "pooling", text, options=("partial", "none"))]

    def _doubts_of_borrowing(self, code: str, verb: str) -> list[Notice]:
        """One warning for all groups whose logs speak against what they borrow in this way."""
        conflicts = {
            name: warning
            for name, group in self.groups.items()
            for warning in group.warnings
            if warning.code == code and warning.key in ("library", "learn_from", "trust")
        }
        if not conflicts:
            return []
        name, first = next(iter(conflicts.items()))
        if len(conflicts) == 1:
            return [first.about(f"Group {name}")]
        text = f"The logs of {_group_names(list(conflicts))} {verb} what they borrow. For {name}: {first}"
        return [first.changed(text=text)]

    @property
    def on_priors(self) -> list[Notice]:
        """That stated priors matter. In a fleet, one note names the groups."""
        noted = {name: notes for name, group in self.groups.items() if (notes := group.notes)}
        if not noted:
            return self.outcome.notes
        text = f"The stated prior matters for {_group_names(list(noted))}, where the log adds little to it."
        return [next(iter(noted.values()))[0].changed(text=text)]

    @property
    def _readers_notices(self) -> list[Notice]:
        return [
            notice for name, records in self.records.items() for notice in within(KINDS[name].table, records.notices)
        ]

    def _with_readers_warnings(self, warnings: list[Notice]) -> list[Notice]:
        """These, after any warning on reading a file that no life or decision has passed on."""
        of_readers = (notice for notice in self._readers_notices if notice.level == "warning")
        return [*(notice for notice in of_readers if notice not in warnings), *warnings]

    @property
    def _notices_with_paths(self) -> list[Notice]:
        """The notices on the settings and on tables of inputs, each with the path of its key."""
        notes = within("", self.study_notices)
        for key in (*self.study.decisions, "life"):
            notes = [note if note.path or not note.key else within(key, [note.changed(table="")])[0] for note in notes]
        return notes

    @property
    def warnings(self) -> list[Notice]:
        """Failed checks, then all else that the person who signs should know."""
        return [*self.failed_checks, *self.cautions]

    @property
    def on_reading(self) -> list[Notice]:
        """The choices, and then the assumptions, in reading each file that has a model."""
        return [
            notice
            for name, records in self.records.items()
            for level in ("choice", "assumption")
            for notice in within(KINDS[name].table, records.notices)
            if notice.level == level
        ]

    @property
    def on_families(self) -> list[Notice]:
        """The notes on families that a blend left out. In a fleet, only those that hold for every group."""
        notes_by_life = [
            [note for note in outcome.life.fit.notes if note.code != PRIOR_DRIVES]
            for outcome in self.groups.values() or [self.outcome]
            if outcome.life and outcome.life.fit
        ]
        return (
            [note for note in notes_by_life[0] if all(note in notes for notes in notes_by_life)]
            if notes_by_life
            else []
        )

    @property
    def notices(self) -> list[Notice]:
        """The warnings, and then every choice and assumption, each with its `code`, `text`, `level` and `key`."""
        notes = [*self._notices_with_paths, *self.on_reading, *within("life", self.on_families), *self.on_priors]
        for label, life in self.outcome.own_lives.items():
            if life.fit and life.fit.data.log:
                of_reading = within(table_of_life(label), (*life.fit.data.log.choices, *life.fit.data.log.assumptions))
                notes += [note.about(label) for note in of_reading]
        return list(dict.fromkeys([*self.warnings, *notes]))

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""
        record: dict[str, object] = {"format": FORMAT, "title": self.title, "time_unit": self.time_unit}
        record |= {"author": self.author, "date": self.date, "notes": self.notes}
        record |= {key: getattr(self.study, key) for key in ("credible", "seed", "engine")} | {"ok": self.ok}
        if self.update:
            record["update"] = self.update
        record |= self.outcome.to_dict()
        if self.groups:
            record |= self._fleet_advice
            record |= {"groups": self.groups, "failed_groups": self.failed_groups, "shared": self.shared}
            record |= {key: value for key, value in (("new_group", self.new_group), ("due", self.due)) if value}
        record |= {key: value for key in ("plan", "spend", "league") if (value := getattr(self, key))}
        if self.log:
            record["log"] = self.log
        stored: dict[str, Any] = plain(
            record | {"warnings": self.warnings, "notices": [notice.record() for notice in self.notices]}
        )
        return stored

    @property
    def study_text(self) -> str:
        return tomli_w.dumps(self.resolved)

    @cached_property
    def json(self) -> str:
        return json.dumps(self.to_dict(), indent=None if len(self.groups) > 20 else 1, allow_nan=False) + "\n"

    @property
    def lives(self) -> tuple[dict[str, Life], dict[str, dict[str, Life]]]:
        """The lives that belong to no group by their labels, and those of each group."""
        new = {"new_group": self.new_group.life} if self.new_group and self.new_group.life else {}
        return self.outcome.lives | new, {name: group.lives for name, group in self.groups.items()}


def _group_names(names: list[str]) -> str:
    if len(names) == 1:
        return f"group {names[0]}"
    return f"{len(names):,} groups ({', '.join(names[:4])}{' and more' if len(names) > 4 else ''})"
