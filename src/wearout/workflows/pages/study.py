"""A whole study's page: the decisions first, then the evidence, then how to reproduce it."""

from dataclasses import replace

from wearout.models.families.composite import Blend
from wearout.reports import alone
from wearout.reports.life import histories
from wearout.reports.life import sections as life
from wearout.reports.life.checks import check_blocks
from wearout.reports.log import sections as log
from wearout.reports.numbers import in_words
from wearout.reports.page import Block, Code, Column, Page, Section, Table, Verdict, with_name_prefix
from wearout.workflows.findings import Findings
from wearout.workflows.folders.swap import sha256
from wearout.workflows.outcome import Outcome
from wearout.workflows.pages import borrowing, budget, fleet, inputs, other_priors, second_opinion, site, update
from wearout.workflows.registry import DECISIONS, KINDS, USUAL_KIND

SMALL_LOG = 100  # rows; a log of no more is printed in full


def _file_prefix(label: str) -> str:
    """What starts the names of the tables and charts of a decision's own life."""
    return label.partition(".")[2].replace(".", "-").replace("_", "-") + "-"


def _account(sections: list[Section], *, is_a_record: bool) -> list[Section]:
    """The sections on a file, with its small tables in full."""

    def in_full(block: Block) -> Block:
        is_small = isinstance(block, Table) and block.shown < len(block) <= SMALL_LOG
        return replace(block, shown=SMALL_LOG) if is_small and isinstance(block, Table) else block

    return [Section(part.title, list(map(in_full, part.blocks))) for part in sections] if is_a_record else sections


def _evidence(outcome: Outcome, *, is_a_record: bool) -> list[Section]:
    """The sections on the lives: their fits, priors, checks, and the logs of the decisions' own."""
    titles = {label: _title(outcome, label) for label in outcome.own_lives}
    sections, priors = borrowing.sections(outcome, titles), list[Block]()
    if main := outcome.life:
        blocks = life.fit_blocks(main)
        if isinstance(main, Blend):
            headlines = outcome.headlines.items()
            alone = {
                f"Alone: {stated.label.lower()}": [in_words(variant.headlines[key]) for variant in outcome.families]
                for key, stated in headlines
                if key in outcome.families[0].headlines
            }
            blocks += life.comparison(main, "", alone)
        for index, (mode, part) in enumerate(main.parts.items(), start=1):
            if isinstance(part, Blend):
                blocks += [f"Mode {mode}:", *life.comparison(part, f"mode{index}-")[1:]]
        sections += histories.sections(main)
        sections.append(Section("The fit" if main.totals.units else "The life", blocks))
        priors = life.prior_blocks(main)
    for label, own_life in outcome.own_lives.items():
        prefix = _file_prefix(label)
        if own_life.size > 1:
            blocks = [*life.fit_blocks(own_life, prefix, brief=True), *life.prior_blocks(own_life, prefix)]
            blocks += life.comparison(own_life, prefix) if isinstance(own_life, Blend) else []
            kind = DECISIONS[label.partition(".")[0]].decision.own_lives_are
            terms = f'Here a "life" is the length of one {kind}, and a "failure" is its end.'
            sections.append(Section(_title(outcome, label), [terms, *blocks] if kind else blocks))
    priors += [*outcome.notes, *(other_priors.blocks if is_a_record else other_priors.blocks_as_released)(outcome)]
    sections += [
        Section("Prior and posterior", priors),
        Section("Checks on the inference", [*check_blocks(outcome.lives), *second_opinion.checks(outcome)]),
    ]
    for label, own_life in outcome.own_lives.items():
        if own_life.fit and own_life.fit.data.log:
            prefix = _file_prefix(label)
            sections += [
                Section(f"{_title(outcome, label)}: {section.title.lower()}", with_name_prefix(section.blocks, prefix))
                for section in _account(log.sections(own_life.fit.data.log), is_a_record=is_a_record)
            ]
    return sections


def _title(outcome: Outcome, label: str) -> str:
    name = label.partition(".")[2]
    return outcome.name_of(label) or name.replace("sojourns.", "stay in state ").replace("_", " ").capitalize()


def _reproduction(result: Findings) -> Section:
    only_in_manifest = ("system", "processor", "wearout's code")
    versions = ", ".join(f"{name} {value}" for name, value in result.versions.items() if name not in only_in_manifest)
    blocks: list[Block] = [
        alone.OF_A_STUDY if result.is_a_record else alone.OF_A_STUDY_AS_RELEASED,
        Code(alone.VERIFY_COMMAND),
        Code(result.study_text),
    ]
    if result.sources:
        hashes = [sha256(source.content) for source in result.sources.values()]
        columns = [Column("File", list(result.sources)), Column("SHA-256", hashes, lambda digest: f"{digest[:16]}…")]
        blocks.append(Table("inputs", "Inputs", columns))
    return Section(
        "Reproduce it",
        [*blocks, f"Made with {versions}.{alone.OTHER_FILES}"],
    )


def verdicts(result: Findings) -> list[Verdict]:
    since_earlier_report = [update.verdict(result, result.update)] if result.update else []
    return [*since_earlier_report, *_advice_verdicts(result)]


def _advice_verdicts(result: Findings) -> list[Verdict]:
    if site.is_of_a_site(result):
        return site.verdicts(result)
    if result.groups:
        return fleet.verdicts(result)
    outcome = result.outcome
    of_decisions = [DECISIONS[name].decision.verdict(advice) for name, advice in outcome.advice.items()]
    if outcome.life is None:
        return of_decisions
    return second_opinion.verdicts(
        outcome, borrowing.with_source(of_decisions or [life.verdict(outcome.life)], outcome)
    )


def page(result: Findings) -> Page:
    outcome = result.outcome
    of_study = [note for note in result.study_notices if note.level != "warning"]
    notes: list[str] = list(of_study)
    notes += [*result.on_reading, *result.on_families, *result.on_priors]
    if result.groups:
        overview, *others = fleet.sections(result)
        of_orders = [*site.plan_sections(result), *site.order_sections(result)]
        sections = [*of_orders, overview, *others] if site.is_of_a_site(result) else [overview, *of_orders, *others]
    else:
        decisions = {name: DECISIONS[name].decision for name in outcome.advice}
        sections = second_opinion.sections(outcome)
        for name, advice in outcome.advice.items():
            prefix = name.replace("_", "-") + "-" if len(decisions) > 1 else ""
            sections += [
                Section(section.title, with_name_prefix(section.blocks, prefix))
                for section in decisions[name].sections(advice)
            ]
        sections += site.order_sections(result)
        if outcome.life:
            notes += life.notes(outcome.life)
    for label, own_life in outcome.own_lives.items():
        if own_life.fit and own_life.fit.data.log:
            notes += [
                f"{_title(outcome, label)}: {text}"
                for text in (*own_life.fit.data.log.choices, *own_life.fit.data.log.assumptions)
            ]
    if result.is_a_record:
        sections.append(inputs.section(result))
    sections += _evidence(outcome, is_a_record=result.is_a_record)
    for name, records in result.records.items():
        # Where a study has files of several kinds, each has a table of its rows.
        prefix = "" if KINDS[name] is USUAL_KIND else f"{name}-"
        parts = _account(KINDS[name].kind.sections(records), is_a_record=result.is_a_record)
        if result.is_a_record and (rows := KINDS[name].kind.rows_used(records)) and len(rows) <= SMALL_LOG:
            parts.append(Section(f"The rows of {records.name}", [replace(rows, shown=SMALL_LOG)]))
        sections += [Section(part.title, with_name_prefix(part.blocks, prefix)) for part in parts]
    if of_study:
        sections.append(Section("Notes", list(of_study)))
    if result.update:
        sections = [*update.sections(result, result.update), *sections]
    sections = [section for section in [*sections, _reproduction(result)] if section.blocks]
    notes = list(dict.fromkeys(notes))
    whole = Page(result.title, verdicts(result), result.cautions, sections, result.failed_checks, notes)
    whole = replace(whole, byline=result.study.byline, caveats=result.study.caveats)
    if site.is_of_a_site(result):
        return site.folded(whole, result)
    return budget.folded(whole, result) if result.priorities else whole
