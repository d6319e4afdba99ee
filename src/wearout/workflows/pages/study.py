"""A whole study's page: the decisions first, then the evidence, then how to reproduce it."""

from wearout.models.families.composite import Blend
from wearout.reports.life import histories
from wearout.reports.life import sections as life
from wearout.reports.life.checks import check_blocks
from wearout.reports.log import sections as log
from wearout.reports.numbers import in_words
from wearout.reports.page import Block, Code, Column, Page, Section, Table, Verdict, with_name_prefix
from wearout.workflows.findings import Findings
from wearout.workflows.folders.swap import sha256
from wearout.workflows.outcome import Outcome
from wearout.workflows.pages import borrowing, budget, fleet, second_opinion, site, update
from wearout.workflows.registry import DECISIONS, KINDS, USUAL_KIND


def _other_priors(outcome: Outcome) -> list[Block]:
    if not outcome.priors:
        return []
    columns = [Column("Prior", ["as stated", *(variant.name for variant in outcome.priors)])]
    for name, stated in outcome.headlines.items():
        others = [
            in_words(variant.headlines[name]) if name in variant.headlines else None for variant in outcome.priors
        ]
        columns.append(Column(stated.label, [in_words(stated), *others]))
    text = (
        "The same draws, reweighted to other reasonable priors. "
        '"Lower" and "higher" move a prior\'s centre to its quartiles; '
        '"wider" halves the weight of them all. A result that hardly moves is decided by the data.'
    )
    return [text, Table("other-priors", "The result under other priors", columns)]


def _file_prefix(label: str) -> str:
    """What starts the names of the tables and charts of a decision's own life."""
    return label.partition(".")[2].replace(".", "-").replace("_", "-") + "-"


def _evidence(outcome: Outcome) -> list[Section]:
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
    priors += [*outcome.notes, *_other_priors(outcome)]
    sections += [
        Section("Prior and posterior", priors),
        Section("Checks on the inference", [*check_blocks(outcome.lives), *second_opinion.checks(outcome)]),
    ]
    for label, own_life in outcome.own_lives.items():
        if own_life.fit and own_life.fit.data.log:
            prefix = _file_prefix(label)
            sections += [
                Section(f"{_title(outcome, label)}: {section.title.lower()}", with_name_prefix(section.blocks, prefix))
                for section in log.sections(own_life.fit.data.log)
            ]
    return sections


def _title(outcome: Outcome, label: str) -> str:
    name = label.partition(".")[2]
    return outcome.name_of(label) or name.replace("sojourns.", "stay in state ").replace("_", " ").capitalize()


def _reproduction(result: Findings) -> Section:
    only_in_manifest = ("system", "processor", "wearout's code")
    versions = ", ".join(f"{name} {value}" for name, value in result.versions.items() if name not in only_in_manifest)
    blocks: list[Block] = [
        "This report's folder holds all that made it: the study below, its inputs and the posterior. "
        "In that folder, this checks every file, samples again and compares:",
        Code("wearout verify ."),
        Code(result.study_text),
    ]
    if result.sources:
        hashes = [sha256(source.content) for source in result.sources.values()]
        columns = [Column("File", list(result.sources)), Column("SHA-256", hashes, lambda digest: f"{digest[:16]}…")]
        blocks.append(Table("inputs", "Inputs", columns))
    return Section(
        "Reproduce it",
        [*blocks, f"Made with {versions}. The tables are also in tables.xlsx, and the charts in figures/."],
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
    of_study = [note for note in result.notes if note.level != "warning"]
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
    sections += _evidence(outcome)
    for name, records in result.records.items():
        # Where a study has files of several kinds, each has a table of its rows.
        prefix = "" if KINDS[name] is USUAL_KIND else f"{name}-"
        sections += [
            Section(part.title, with_name_prefix(part.blocks, prefix)) for part in KINDS[name].kind.sections(records)
        ]
    if of_study:
        sections.append(Section("Notes", list(of_study)))
    if result.update:
        sections = [*update.sections(result, result.update), *sections]
    sections = [section for section in [*sections, _reproduction(result)] if section.blocks]
    notes = list(dict.fromkeys(notes))
    whole = Page(result.title, verdicts(result), result.cautions, sections, result.failed_checks, notes)
    if site.is_of_a_site(result):
        return site.folded(whole, result)
    return budget.folded(whole, result) if result.priorities else whole
