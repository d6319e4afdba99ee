"""A site's work orders: their money, components, positions and small jobs, and the assets that fall silent."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearout.data.orders.book import Job
from wearout.data.orders.spend import spend_of

KEYS = {"asset": "Asset", "date": "Date", "event": "Type", "failed": "CM", "installed": "2015-01-01"}


def day(number):
    return (date(2015, 1, 1) + timedelta(days=int(number))).isoformat()


def export(rows, columns=("Asset", "Date", "Text", "Type", "Cost"), sep=","):
    frame = pd.DataFrame([(asset, day(when), *rest) for asset, when, *rest in rows], columns=list(columns))
    return frame.to_csv(index=False, sep=sep)


def priced(costs, **layout):
    return export([("AB"[n % 2], 40 * (n + 1), "seal", "CM", cost) for n, cost in enumerate(costs)], **layout)


def codes(log):
    return {notice.code: notice for notice in log.notices}


def machines(sides=("L/H", "R/H"), change="Change out {} engine", small="{} engine noisy", seed=0, assets=6):
    """Two engines to a machine, which wear out and cost 100,000; and small jobs at 500."""
    rng, rows = np.random.default_rng(seed), []
    for asset in range(assets):
        for side in sides:
            days = (1000 * rng.weibull(3.5, 12)).cumsum()
            rows += [(f"M{asset}", at, change.format(side), "CM", rng.lognormal(11.5, 0.2)) for at in days[days < 5000]]
            rows += [
                (f"M{asset}", at, small.format(side), "CM", rng.lognormal(6.2, 0.6)) for at in rng.uniform(1, 5000, 40)
            ]
    return [(*row[:4], round(row[4], 2)) for row in rows]


@pytest.mark.parametrize(
    ("cells", "values", "currency"),
    [
        (["$1,908.16", "-$20.50", "$-3.00", "($7.25)", "$ -", ""], [1908.16, -20.5, -3, -7.25, 0, np.nan], "$"),
        (["1.908,16 €", "20,50- €", "EUR 3", "12,- €", "0", "n/a"], [1908.16, -20.5, 3, 12, 0, np.nan], "€"),
        (["1 908,16 kr", "−20,50 kr", "3 kr.", "SEK 4"], [1908.16, -20.5, 3, 4], "kr"),
        (["CHF 1'908.16", "CHF 20.50 CR", "(3)", "4-"], [1908.16, -20.5, -3, -4], "CHF"),
        (["€ 1.450", "€ 820", "€ 12.000", "€ 5"], [1450, 820, 12000, 5], "€"),
        (["1234.567", "1.450", "1e3", "2"], [1234.567, 1.45, 1000, 2], ""),
    ],
)
def test_costs_are_read_as_they_are_exported(read, cells, values, currency):
    book = read(priced(cells, sep=";"), cost="Cost", **KEYS).orders
    np.testing.assert_array_equal(book.cost, values)
    assert book.currency == currency


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["$10", "$20", "€30", "$5"], ["row 4", "'Cost'", "'$'", "'€'"]),
        (["10 USD", "20 CAD", "30 USD"], ["row 3", "'USD'", "'CAD'"]),
        (["10", "1.2k", "30"], ["row 3", "'1.2k'", "not an amount of money"]),
    ],
)
def test_several_currencies_and_other_text_are_refused_by_name(refusal, cells, words):
    message = refusal(priced(cells), cost="Cost", **KEYS)
    assert all(word in message for word in words), message


def test_a_column_of_several_currencies_is_refused_until_one_is_selected(read, refusal):
    rows = [("AB"[n % 2], 30 * n + 9, "seal", "CM", 100, "EUR" if n < 6 else "GBP") for n in range(8)]
    text = export(rows, ("Asset", "Date", "Text", "Type", "Cost", "Währung"))
    assert "'EUR', 'GBP'" in refusal(text, cost="Cost", **KEYS)
    assert spend_of(read(text, cost="Cost", where={"Währung": "EUR"}, **KEYS).orders).total == 600


def test_columns_of_cost_are_added_and_downtime_takes_its_unit(read):
    rows = [("A", 100, "CM", 10, 5, 90), ("A", 300, "CM", "", 7, ""), ("A", 700, "CM", "", "", "2 hours")]
    text = export(rows, ("Asset", "Date", "Type", "Labour", "Parts", "Down (min)"))
    book = read(text, cost=["Labour", "Parts"], downtime="Down (min)", **KEYS).orders
    np.testing.assert_array_equal(book.cost, [15, 7, np.nan])
    np.testing.assert_allclose(book.downtime, [1.5, np.nan, 2])


ORDERS = st.lists(
    st.tuples(
        st.sampled_from("ABC"),
        st.integers(1, 3000),
        st.sampled_from(["Seal", "bearing seal", "BEARING", "paint", ""]),
        st.sampled_from(["CM", "PM", "Round"]),
        st.one_of(st.just(""), st.integers(-500, 5000)),
    ),
    max_size=30,
)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(ORDERS)
def test_every_order_is_in_each_total_once(read, rows):
    rows = [("A", 500, "seal", "CM", 900), ("B", 2900, "bearing", "CM", 800), *rows]
    words = {"seal": ["seal"], "bearing": ["bearing"]}
    log = read(export(rows), group="Text", group_words=words, cost="Cost", min_cost=300, renewed="PM", **KEYS)
    spend, total = spend_of(log.orders), sum(row[4] or 0 for row in rows)
    for table in (spend.groups, spend.assets, spend.years):
        assert (sum(table.cost), sum(table.orders)) == (total, len(rows))
    assert spend.total == total
    assert spend.groups.cost == sorted(spend.groups.cost, reverse=True)
    on_seals = sum(row[4] or 0 for row in rows if "seal" in row[2].lower())
    assert spend.groups.cost[spend.groups.group.index("seal")] == on_seals
    assert log.rows_used == np.count_nonzero(log.observations.row)
    assert (log.orders.cost[log.orders.job != Job.SMALL_JOB] >= 300).all()
    assert "other" not in log.observations.group


def test_a_word_between_spaces_must_stand_alone(read):
    texts = ["ENG. oil leak", "Length of belt", "check eng", "Öl-Kühler undicht", "KÜHLER"]
    rows = [("A", 50 * n + 50, text, "CM", 1) for n, text in enumerate(texts)]
    book = read(export(rows), group="Text", group_words={"engine": [" eng "], "cooler": ["kühler"]}, **KEYS).orders
    assert [book.groups[group] for group in book.group] == ["engine", "other", "engine", "cooler", "cooler"]


def worded(templates, nouns):
    rng = np.random.default_rng(1)
    return export(
        [
            (
                f"P{n % 9}",
                5 * n + 1,
                rng.choice(templates).format(rng.choice(nouns)),
                "CM",
                round(rng.lognormal(7, 0.4)),
            )
            for n in range(400)
        ]
    )


@pytest.mark.parametrize(
    ("templates", "nouns", "wanted"),
    [
        (
            ["Replace L/H {}", "RH {} leaking", "{} worn - c/o", "REPAIR {} ON SHD24"],
            ["bearing", "bearings", "brg", "cylinder", "cyl", "tooth", "teeth", "gearbox", "gear box"],
            {"bearing", "cylinder", "tooth", "gearbox"},
        ),
        (
            ["{} links gewechselt", "{}schaden", "{} undicht"],
            ["Lager", "Dichtung", "Kupplung"],
            {"lager", "dichtung", "kupplung"},
        ),
        (["Remplacement {} gauche", "Fuite sur {}"], ["vérin", "verin", "pompe", "pompes"], {"v.rin", "pompe"}),
        # Hungarian, of which the vocabulary has no word.
        (
            ["{} csere", "{} javítás"],
            ["csapágy", "tömítés", "szivattyú", "szelep"],
            {"csapágy", "tömítés", "szivattyú", "szelep"},
        ),
        (["更换{}", "{}故障", "左侧{}泄漏"], ["轴承", "密封", "电机"], {"轴承", "密封", "电机"}),
    ],
    ids=["english", "german", "french", "hungarian", "chinese"],
)
def test_proposed_components_join_spellings_and_leave_out_verbs_symptoms_and_sides(read, templates, nouns, wanted):
    text = worded(templates, nouns)
    log = read(text, group="Text", group_words="auto", cost="Cost", **KEYS)
    words = log.proposed["group_words"]
    assert len(words) == len(wanted), words
    assert all(pd.Series(list(words)).str.fullmatch(name).any() for name in wanted), words
    assert (log.orders.group < len(words)).all()
    as_written = read(text, group="Text", group_words=words, cost="Cost", **KEYS)
    assert as_written.to_dict() == log.to_dict()


@pytest.mark.parametrize(
    ("heading", "texts", "named"),
    [
        ("Cost", {}, ["l/h", "r/h"]),
        ("Összeg", {"sides": ("bal", "jobb"), "change": "{} motor csere", "small": "{} motor zajos"}, ["bal", "jobb"]),
    ],
)
def test_mixed_jobs_and_two_sides_are_warned_of_with_what_settles_them(read, heading, texts, named):
    rows = machines(**texts)
    text, changes = export(rows, ("Asset", "Date", "Text", "Type", heading)), sum(row[4] > 3e4 for row in rows)
    warning = codes(read(text, **KEYS))["mixed-jobs"]
    assert (warning.level, warning.key) == ("warning", "min_cost")
    keys = KEYS | warning.options[0]
    assert "mixed-jobs" not in codes(read(text, **KEYS | warning.options[1]))

    warning = codes(read(text, **keys))["several-positions"]
    assert all(word in warning for word in named)
    assert "several-positions" not in codes(read(text, **keys, position="none"))
    log = read(text, **keys | warning.options[0])
    assert not log.warnings
    assert (log.observations.failures, log.observations.running.sum()) == (changes, 12)
    assert log.observations.exposure / changes == pytest.approx(900, rel=0.15)
    proposed = read(text, **KEYS, cost=heading, min_cost="auto", position="Text", position_words="auto")
    assert proposed.observations.exposure == log.observations.exposure


def test_synonyms_are_no_positions_and_dear_failures_are_no_mixed_jobs(read):
    rng, rows = np.random.default_rng(2), []
    for asset in range(8):
        for at in (300 * rng.weibull(3, 15)).cumsum():
            kind, cost = ("CM", 20_000) if rng.random() < 0.6 else ("PM", 900)
            rows.append(
                (
                    f"P{asset}",
                    at,
                    f"Change {rng.choice(['packing', 'gland'])}",
                    kind,
                    round(cost * rng.lognormal(0, 0.5)),
                )
            )
    log = read(export(rows), cost="Cost", renewed="PM", **KEYS)
    assert not {"mixed-jobs", "several-positions"} & set(codes(log))


def test_a_change_that_names_no_side_still_counts_and_adds_no_third_engine(read):
    rows = [*machines(), ("M0", 2222, "Change out engine", "CM", 90_000)]
    words = {"group_words": {"engine": "engine"}, "position_words": {"left": "L/H", "right": "R/H"}}
    log = read(export(rows), group="Text", cost="Cost", min_cost=30_000, **words, **KEYS)
    assert log.observations.failures == sum(row[4] > 3e4 for row in rows)
    assert log.orders.parts["engine"].count == 12
    assert "1 change " in codes(log)["position-by-lot"]


def test_a_retirement_that_names_no_component_ends_all_of_its_asset(read):
    rows = [(asset, at, part, "CM", 1) for asset in "AB" for part in ("seal", "belt") for at in (100, 400)]
    rows += [("A", 500, "Sold", "Out", ""), ("B", 900, "seal", "CM", 1)]
    log = read(export(rows), group="Text", group_words={"seal": "seal", "belt": "belt"}, retired="Out", **KEYS)
    assert log.observations.exposure == 2 * (500 + 900)
    assert set(log.observations.asset[log.observations.running]) == {"B"}
    assert not log.skipped


def busy(ends):
    return [(asset, at, "job", "CM", 1) for asset, end in ends.items() for at in range(10, end + 1, 10)]


def test_silent_assets_end_at_their_last_order_and_quiet_ones_run_on(read):
    quiet = [("Quiet", at, "job", "CM", 1) for at in (300, 700, 1100, 1500, 1900)]
    text = export([*busy({"Sold": 1000, "Stopped a month": 2970, "Busy": 3000}), *quiet])
    log = read(text, **KEYS)
    assert "'Sold' on 2017-09-27" in codes(log)["silent-assets"]
    assert log.observations.exposure == 1000 + 3 * 3000
    assert read(text, silent_assets="keep", **KEYS).observations.exposure == 4 * 3000
    to_a_date = read(text, observed_until=day(3000), **KEYS)
    assert to_a_date.observations.exposure == 4 * 3000
    assert "'Sold'" in codes(to_a_date)["orders-stop-early"]


def test_one_stray_late_order_retires_no_working_asset(read):
    log = read(export([*busy({"Sold": 1000, "A": 3000, "B": 3000}), ("A", 3400, "job", "CM", 1)]), **KEYS)
    assert set(log.observations.asset[log.observations.running]) == {"A", "B"}
    assert day(3000) in codes(log)["orders-thin-out"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_cost": 5}, "min_cost: needs cost"),
        ({"group_words": "auto"}, "group_words: needs group"),
        ({"group": "Text", "group_words": {"seal": [""]}}, "empty name or word"),
        ({"group": "Text", "group_words": {"belt": "belt"}}, "no failure or planned change names a component"),
        ({"group": "Text", "group_words": {"seal": "seal"}, "cost": "Cost", "min_cost": {"seals": 5}}, "Did you mean"),
        ({"cost": "Cost", "min_cost": 1e6}, "the dearest such order cost 30"),
    ],
)
def test_keys_that_cannot_work_are_refused(refusal, keys, words):
    assert words in refusal(priced([10, 20, 30]), **KEYS, **keys)
