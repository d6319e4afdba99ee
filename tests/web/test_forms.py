"""The form follows the schema, and what is typed means what it says."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wearout.core.errors import InputError
from wearout.core.notices import AlternativeKeys, Notice
from wearout.core.schema import validated
from wearout.web.study import edits, field_errors, keys, priors, remedies, saved_studies
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import Draft
from wearout.web.study.field_text import text_of, value_from
from wearout.web.study.forms import Field, Forms, all_parts
from wearout.workflows.key_paths import within
from wearout.workflows.registry import DECISIONS
from wearout.workflows.study import Study

EXAMPLES = [entry.name for entry in saved_studies.list_studies(saved_studies.examples())]


@pytest.mark.parametrize("name", DECISIONS)
def test_every_key_of_a_decision_has_a_control(name):
    form = Forms({name: {}}, {}).form(name)
    assert {part.key for part in form.main + form.more} == {
        f"{name}.{key}" for key, info in DECISIONS[name].spec.model_fields.items() if not info.exclude
    }
    assert 2 <= len(form.main) <= 9


@pytest.mark.parametrize("name", EXAMPLES)
def test_retyping_every_field_of_an_example_changes_nothing(name, tmp_path):
    study = saved_studies.open_study(Bench.at(tmp_path), name, saved_studies.examples())
    before, forms = validated(Study, study), Forms(study, {})
    shown = [forms.form(key) for key in (*study, *keys.file_keys(study)) if keys.model_at(key)]
    fields = [part for part in all_parts([*shown, forms.settings()]) if isinstance(part, Field) and part.text]
    assert len(fields) > 2
    for part in fields:
        keys.put(study, part.key, value_from(part.key, part.text))
    dates = {"life": {"data": {"observed_from", "observed_until", "installed"}}, "forecast": {"backtest_from"}}
    dates["priorities"] = {"backtest_from"}
    dates["wear"] = {"data": {"installed"}}
    assert validated(Study, study).model_dump(exclude=dates, warnings=False) == before.model_dump(
        exclude=dates, warnings=False
    )


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("proof_test.intervals", '1 year, "2 years"; 100', ["1 year", "2 years", 100]),
        ("renewal.budget", "1,500", ["1,500"]),
        ("renewal.budget", "[500,300]", [500, 300]),
        ("life.data.failed", "007,Breakdown", ["007", "Breakdown"]),
        ("life.at", "Volts = 200, Duty=wet", {"Volts": 200, "Duty": "wet"}),
        ("life.frailty", "false", False),
        ("title", "2024", "2024"),
        ("replacement.current", " ", None),
    ],
)
def test_typed_values(key, text, value):
    assert value_from(key, text) == value


@given(st.lists(st.text(min_size=1), min_size=1, max_size=4))
def test_any_labels_read_back_as_they_were(labels):
    assert value_from("life.data.failed", text_of("life.data.failed", labels)) == labels


@given(
    st.sampled_from(["replacement.planned_cost", "life.shape", "life.at", "life.survival", "renewal.budget", "seed"]),
    st.one_of(
        st.text(max_size=20), st.sampled_from(["nan", "1e999", "9" * 400, "[null]", "{a=1}", "[[1]]", "{", "-1"])
    ),
)
def test_whatever_is_typed_is_kept_and_its_form_can_be_shown(key, text):
    draft = Draft(id="0", study="[life]\n[replacement]\n[renewal]\n")
    edits.type_text(draft, key, text)
    field = Forms(draft.table, field_errors.in_study(draft.table)).field(key)
    assert bool(field.text) == bool(text.strip().strip('"'))


def test_all_errors_stand_at_their_fields_at_once():
    study = {
        "life": {"shape": -1},
        "replacement": {"planned_cost": "x"},
        "proof_test": {"subsystems": [{}, {"voting": "3oo2"}]},
        "standby": {"repair": {"family": "fixed"}},
        "renewal": {"failure_cost": 1, "replacement_cost": 1, "discount": 3},
    }
    assert set(field_errors.in_study(study)) == {
        "life.shape",
        "replacement.planned_cost",
        "replacement.failure_cost",
        "proof_test.subsystems.1.voting",
        "standby.repair.value",
        "renewal.discount",
    }


@pytest.mark.parametrize(
    ("message", "key"),
    [
        ("renewal.sojourns[2]: cannot", "renewal.sojourns.1"),
        ("a.csv: engine: no exact posterior", "engine"),
        ("standby.repair: a.csv: family: totals", "standby.repair.family"),
        ("a.csv: has no rows", ""),
    ],
)
def test_a_runs_error_finds_its_field(message, key):
    study = {"life": {"family": "auto"}, "standby": {"repair": {"family": "auto"}}, "renewal": {"sojourns": [{}, {}]}}
    assert field_errors.in_run(InputError(message), study)[0] == key


def test_a_drawn_prior_has_the_quantiles_of_its_distribution():
    drawn = priors.drawing("proof_test.test_error", {"dist": "beta", "a": 2, "b": 18})
    assert [float(words) for _, words in drawn.ticks] == pytest.approx(stats.beta(2, 18).ppf([0.05, 0.95]), rel=0.01)
    assert "5.00 to 10.0 years" in priors.drawing("proof_test.overhaul", "between 5 and 10 years").caption
    assert priors.drawing("life.shape", 2) is None


def test_another_question_keeps_the_keys_of_the_first():
    draft = Draft(id="0")
    edits.attach(draft, "life.data", "../data/a.csv")
    edits.ask(draft, ["replacement"])
    edits.apply_changes(draft, {"replacement.planned_cost": 3, "life.data.time": "hours"})
    before = draft.table
    edits.ask(draft, ["renewal"])
    assert draft.table == {"renewal": {"data": {"file": "../data/a.csv"}}}
    edits.ask(draft, ["replacement"])
    assert draft.table == before


def test_another_family_drops_only_the_parameters_that_it_lacks():
    draft = Draft(id="0", study='[life]\nfamily = "weibull-threshold"\nshape = 2\nthreshold = 5\n')
    edits.type_text(draft, "life.family", "weibull")
    assert tomllib.loads(draft.study) == {"life": {"family": "weibull", "shape": 2}}


@pytest.mark.parametrize("asked_first", [True, False])
def test_the_policy_follows_what_a_repair_does(asked_first):
    draft = Draft(id="0", study='[life.data]\nfile = "a.csv"\n')
    steps = [
        lambda: edits.ask(draft, ["replacement"]),
        lambda: edits.apply_changes(draft, {"life.data.repair": "minimal"}),
    ]
    for step in steps if asked_first else steps[::-1]:
        step()
    assert "replacement.policy" in [part.key for part in Forms(draft.table, {}).form("replacement").main]
    assert draft.table["replacement"] == {"policy": "minimal-repair"}
    edits.apply_changes(draft, {"life.data.repair": "renew"})
    assert draft.table["replacement"] == {}
    edits.apply_changes(draft, {"replacement.policy": "block", "life.data.repair": "imperfect"})
    assert draft.table["replacement"] == {"policy": "block"}


def test_a_prior_comes_back_with_its_family():
    draft = Draft(id="0", study="[life]\nshape = 2\n")
    edits.type_text(draft, "life.family", "lognormal")
    assert "shape" not in draft.table["life"]
    edits.type_text(draft, "life.family", "weibull")
    assert draft.table["life"] == {"family": "weibull", "shape": 2}


def test_only_times_in_another_kind_of_unit_are_marked():
    study = {
        "title": "3 pumps",
        "life": {"scale": "3 years", "rate": "1 per km", "source": "2 vendors"},
        "replacement": {"current": "9000 miles"},
        "proof_test": {"intervals": [5, "1 year"], "voting": "1oo2", "subsystems": [{"name": "2 valves"}]},
    }
    assert set(field_errors.in_units(study, "km")) == {"life.scale", "proof_test.intervals"}


def suggested(study, table, *notices):
    return [(remedy.words, remedy.changes) for remedy in remedies.suggested(within(table, notices), study)]


def test_a_setting_that_a_warning_suggests_can_be_pressed():
    study = {"life": {"pooling": "partial", "data": {"file": "a.csv", "group": "g"}}, "replacement": {}}
    texts = ['Set frailty = true, or observed_until = "last record".', 'Set pooling = "partial", or nothing = 1.']
    assert suggested(study, "life", *(Notice("", None, text) for text in texts)) == [
        ("Life › Frailty: yes", {"life.frailty": True}),
        ("Life › Log › Observed until: last record", {"life.data.observed_until": "last record"}),
    ]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("life", "Life"),
        ("standby.repair", "Standby pair › Repair"),
        ("proof_test.subsystems.1.life", "Proof testing › valve › Life"),
    ],
)
def test_a_warnings_button_changes_the_life_that_it_is_about(table, words):
    subsystems = [{"life": {}}, {"name": "valve", "life": {}}]
    study = {"life": {}, "standby": {"repair": {}}, "proof_test": {"subsystems": subsystems}}
    assert suggested(study, table, Notice("misfit", "family", 'Try family = "gamma" and engine = "exact".')) == [
        (f"{words} › Family: gamma and Engine: exact", {f"{table}.family": "gamma", "engine": "exact"})
    ]


def test_keys_that_go_together_are_one_button_and_none_is_offered_alone():
    study = {"life": {"data": {"file": "a.csv"}}, "standby": {"repair": {"data": {"file": "b.csv"}}}}
    other = AlternativeKeys({"event": "c", "failed": ["0"]}, "Only 0 means a failure")
    notices = [
        Notice("", "event", 'If so, set event = "c" and failed = ["0"].', options=(other,)),
        Notice("", "event", 'Otherwise set found_failed = "c" in place of event.'),
        Notice("", None, 'Name the column of sites with group, and set pooling = "partial".'),
    ]
    assert [changes for _, changes in suggested(study, "standby.repair", *notices)] == [
        {"standby.repair.data.event": "c", "standby.repair.data.failed": ["0"]}
    ]


def test_an_answer_keeps_all_its_keys_in_whatever_order():
    draft = Draft(id="0", study='[life.data]\nfile = "a.csv"\nevent = "a"\n')
    edits.apply_changes(draft, {"life.data.failed": ["0"], "life.data.event": "b"})
    assert keys.at(draft.table, "life.data") == {"file": "a.csv", "event": "b", "failed": ["0"]}


def test_a_runs_error_stays_within_the_table_that_it_names():
    study = {"life": {"family": "gamma"}, "standby": {"repair": {}}}
    assert field_errors.keys_for_run_error(InputError("standby.repair: family: no"), study) == ["standby.repair.family"]


def test_what_if_has_each_subsystems_own_voting(tmp_path):
    study = saved_studies.open_study(Bench.at(tmp_path), "pressure_trip", saved_studies.examples())
    assert {field.label: field.key for field in Forms(study, {}).what_if("proof_test") if "voting" in field.key} == {
        "transmitters › Voting": "proof_test.subsystems.0.voting",
        "logic solver › Voting": "proof_test.subsystems.1.voting",
        "valve › Voting": "proof_test.subsystems.2.voting",
    }
    study["proof_test"] |= {"voting": "1oo2", "passed_test": "renews"}
    forms = Forms(study, {})
    assert forms.field("proof_test.voting").remark == "This holds for logic solver and valve."
    assert forms.field("proof_test.subsystems.2.voting").placeholder == "1oo2"
    assert forms.field("proof_test.subsystems.2.passed_test").choices[""] == "renews (default)"


def test_a_safety_function_has_a_life_of_its_own_only_while_it_needs_one():
    draft, part = Draft(id="0", study="[life]\n"), "proof_test.subsystems"
    edits.ask(draft, ["proof_test"])
    edits.apply_changes(draft, {f"{part}.0": {}})
    edits.apply_changes(draft, {f"{part}.0.life": {}})
    assert "life" not in draft.table
    edits.ask(draft, ["proof_test"])
    assert "life" not in draft.table
    edits.apply_changes(draft, {f"{part}.1": {}})
    edits.type_text(draft, "life.family", "exponential")
    assert not Forms(draft.table, {}).form("life").removable
    edits.apply_changes(draft, {f"{part}.1.life": {}})
    assert draft.table["life"] == {"family": "exponential"}
    assert Forms(draft.table, {}).form("life").removable


def field_after(key, text):
    draft = Draft(id="0", study='time_unit = "hours"\n[renewal]\nfailure_cost = 1\nreplacement_cost = 1\n')
    edits.type_text(draft, key, text)
    errors = {name: fault for name, fault in field_errors.in_study(draft.table).items() if name != "renewal.budget"}
    return Forms(draft.table, errors, two_ways=draft.two_ways).field(key)


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("proof_test.intervals", "1, 2, 3 years", "read as 1 year, 2 years, 3 years."),
        ("proof_test.intervals", "3, 6 months; 1, 2 yr", "read as 3 months, 6 months, 1 year, 2 yr."),
        ("proof_test.intervals", "4380, 1 year", "With no unit, 4380 is in hours."),
        ("proof_test.intervals", "1 year, 2", "With no unit, 2 is in hours."),
        ("renewal.compare_periods", "1.200", "type 1200"),
        ("renewal.budget", "1.200", "type 1200"),
        ("renewal.budget", "[900, 1.200]", "type 1200"),
        ("forecast.horizon", "8.760 hours", "type 8760"),
        ("life.scale", "between 1.200 and 3.500", "type 3500"),
        ("replacement.mode_costs", "seal = 2.500", "type 2500"),
        ("renewal.discount", "3%", "For a rate of 3% a period, type 0.9709."),
        ("renewal.discount", "0.03", "costs lose 97% each period"),
        ("replacement.discount_rate", "0.03", "This is 3% per hour."),
        ("proof_test.target", "3%", "Write 3% as 0.03."),
    ],
)
def test_no_typing_is_misread_in_silence(key, text, expected):
    field = field_after(key, text)
    assert expected in field.remark + field.error
    assert "0.03" not in field.error or key != "renewal.discount"


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("proof_test.intervals", "1 year, 2 years"),
        ("proof_test.intervals", "4380, 8760"),
        ("renewal.discount", "0.971"),
        ("life.rate", "1.250e-6"),
        ("title", "Line 1.200"),
    ],
)
def test_plain_typing_gets_no_remark(key, text):
    assert field_after(key, text).remark == ""


def test_a_cost_that_is_cleared_keeps_its_field_and_says_what_it_comes_to():
    draft = Draft(id="0", study="[life]\n[standby]\nvisit_cost = 1500\n[standby.repair]\n")
    edits.type_text(draft, "standby.visit_cost", "")
    fields = {field.key: field for field in Forms(draft.table, {}, emptied=draft.emptied).what_if("standby")}
    assert fields["standby.visit_cost"].remark == "While this is empty, 0 is used."
