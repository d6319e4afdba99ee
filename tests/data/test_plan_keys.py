"""What a plan takes from an export that has more columns, or odder rows, than it needs."""

import io
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.orders.book import Job
from wearout.data.orders.job_sizes import mixed_jobs
from wearout.data.orders.proposal import plan_keys
from wearout.data.spec import DataSpec

KEYS = {"asset": "Asset", "date": "Date", "event": "Type", "failed": "CM", "installed": "2015-01-01"}
WORDS = {"cost": "Cost", "group": "Text", "group_words": "auto"}
COUNT = 240
RNG = np.random.default_rng(0)
LABOUR, PARTS, OTHER = (RNG.lognormal(mean, 0.4, COUNT).round(2) for mean in (6, 7, 8))


def orders(texts=("Replace seal", "Change belt", "Motor failed"), **columns):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "Asset": [f"P-{number}" for number in rng.integers(12, size=COUNT)],
            "Date": [date(2015, 2, 1) + timedelta(days=int(day)) for day in np.sort(rng.uniform(0, 3000, COUNT))],
            "Type": "CM",
            "Text": rng.choice(texts, COUNT),
            **columns,
        }
    )


def proposed(frame, **keys):
    source = Source("log.csv", "log.csv", frame.to_csv(index=False).encode())
    return plan_keys(read_table(source), validated(DataSpec, {"file": "log.csv", **keys}))


def codes(log):
    return {notice.code: notice for notice in log.notices}


@pytest.mark.parametrize(
    ("columns", "cost"),
    [
        ({"Est. cost": OTHER, "Act. cost": PARTS}, "Act. cost"),
        ({"ESTLABCOST": OTHER, "ACTLABCOST": LABOUR, "ACTMATCOST": PARTS}, ["ACTLABCOST", "ACTMATCOST"]),
        ({"Total plnd costs": OTHER, "Total act. costs": PARTS}, "Total act. costs"),
        ({"Labour cost": LABOUR, "Parts": PARTS, "Total": LABOUR + PARTS}, "Total"),
        ({"Labour cost": LABOUR, "Parts": PARTS}, ["Labour cost", "Parts"]),
        ({"Työ": LABOUR, "Osat": PARTS, "Yhteensä": LABOUR + PARTS}, "Yhteensä"),
        ({"Unit price": PARTS, "Amount": 2 * PARTS}, "Amount"),
        ({"Purchase price": OTHER, "Cost": PARTS}, "Cost"),
        ({"Customer": OTHER.round(), "Custo": PARTS}, "Custo"),
        ({"Cost": PARTS, "Downtime cost": OTHER}, "Cost"),
    ],
)
def test_only_the_shares_of_what_was_spent_are_added(columns, cost):
    keys = proposed(orders(**columns))
    assert keys["cost"] == cost and "downtime" not in keys


def test_columns_of_money_that_may_not_add_up_are_asked_about():
    with pytest.raises(InputError, match="'Cost A', 'Cost B'"):
        proposed(orders(**{"Cost A": LABOUR, "Cost B": PARTS}))


def test_a_priced_export_without_the_listed_failures_is_refused(read):
    text = orders(Cost=PARTS).assign(Type=np.where(np.arange(COUNT) % 3, "Porucha", "Kontrola")).to_csv(index=False)
    with pytest.raises(InputError, match=r"no row of 'Type' is 'CM'.*Porucha"):
        read(text, **KEYS, **WORDS, renewed="Kontrola")
    without_failures = read(text, **KEYS, **WORDS, renewed="Kontrola", routine="Porucha")
    assert "label-absent" in codes(without_failures)


def test_the_asset_is_told_by_its_tags_or_asked_for():
    frame = orders(Cost=PARTS).rename(columns={"Asset": "Zařízení"})
    assert proposed(frame)["asset"] == "Zařízení"
    with pytest.raises(InputError, match="'Zařízení', 'Středisko' with asset"):
        proposed(frame.assign(Středisko=np.where(np.arange(COUNT) % 2, "K1", "K2")))


def test_a_flag_is_no_downtime():
    assert "downtime" not in proposed(orders(Cost=PARTS, Downtime=np.arange(COUNT) % 2))


def test_people_places_and_dates_are_not_taken_for_the_work():
    frame = orders(Cost=PARTS).rename(columns={"Text": "Job"})
    frame["Who"] = [f"Crew {'abcdefgh'[n % 8]}{'ijklm'[n % 5]} night" for n in range(COUNT)]
    frame["Location description"] = frame["Asset"] + " north pump house"
    frame["Closed"] = [f"{day:%d %b %Y}" for day in frame["Date"]]
    assert proposed(frame)["group"] == "Job"


def test_an_order_with_no_component_goes_to_other(read):
    frame = orders(("Seal", "Seal ring", "Belt", ""), Cost=PARTS).rename(columns={"Text": "Component"})
    book = read(frame.to_csv(index=False), **KEYS | proposed(frame)).orders
    counted = dict(zip(book.groups, np.bincount(book.group), strict=True))
    assert counted == frame["Component"].replace("", "other").value_counts().to_dict()


def test_symptoms_that_no_list_has_are_no_components(read):
    forms = ("Replace {}", "Change {}", "{} snapped", "{} kaput")
    frame = orders([form.format(part) for part in ("belt", "chain", "shaft") for form in forms], Cost=PARTS)
    frame.loc[frame["Text"].str.contains("snapped|kaput"), "Cost"] *= 3
    assert set(read(frame.to_csv(index=False), **KEYS, **WORDS).orders.group_words) == {"belt", "chain", "shaft"}


@pytest.mark.parametrize(
    ("texts", "count"),
    [
        ([f"Replace {end} {side} tyre" for end in ("front", "rear") for side in ("left", "right")], 4),
        ([f"Replace {end} tyre {side}" for end in ("front", "rear") for side in ("LH", "RH")], 4),
        ([f"Replace tyre {corner}" for corner in ("FL", "FR", "RL", "RR")], 4),
        (["Replace liner #1", "Replace liner #2", "Replace liner no. 3", "Replace No 1 liner"], 3),
        (["Replace drive end bearing", "Replace non-drive end bearing"], 2),
        (["Cambio de rodamiento DE", "Cambio de rodamiento NDE"], 2),
        (["Troca do rolamento LA", "Troca do rolamento LOA"], 2),
    ],
)
def test_positions_are_found(read, texts, count):
    keys = {"cost": "Cost", "position": "Text", "position_words": "auto"}
    log = read(orders(texts, Cost=PARTS).to_csv(index=False), **KEYS, **keys)
    assert log.orders.parts[""].count == 12 * count and "position-by-lot" not in codes(log)


def test_a_column_of_positions_is_taken_but_not_one_of_item_numbers():
    assert proposed(orders(Cost=PARTS, Position=np.arange(COUNT) % 3 + 1))["position"] == "Position"
    assert proposed(orders(Cost=PARTS, Position=10 * (np.arange(COUNT) % 3 + 1)))["position"] == "Text"


@pytest.mark.parametrize("dear_are_failures", [True, False])
def test_the_least_cost_keeps_the_cheaper_kind_of_change(dear_are_failures):
    rng = np.random.default_rng(2)
    cost = np.concatenate([median * rng.lognormal(0, 0.25, 30) for median in (20_000, 100, 1500)])
    split = mixed_jobs(cost, (np.arange(90) < 60) == dear_are_failures)
    assert cost[30:60].max() < split.min_cost < cost[60:].min()


def test_a_mixed_site_has_each_component_only_on_its_own_kind_of_asset(read):
    frame = orders(Cost=PARTS)
    is_pump = frame["Asset"].str[2:].astype(int) < 6
    frame["Text"] = np.where(is_pump, "Replace seal", "Replace belt")
    frame.loc[frame[is_pump].drop_duplicates("Asset").index[:5], "Text"] = "Replace impeller"
    text = frame.to_csv(index=False)
    assert codes(read(text, **KEYS, **WORDS))["mixed-assets"].level == "warning"
    parts = read(text, **KEYS, **WORDS, unselected_assets="auto").orders.parts
    assert {name: part.count for name, part in parts.items()} == {"seal": 6, "belt": 6, "impeller": 6}
    alike = read(orders(Cost=PARTS).to_csv(index=False), **KEYS, **WORDS, unselected_assets="auto").orders.parts
    assert {part.count for part in alike.values()} == {12}


def test_a_total_with_no_label_is_refused_and_repeated_rows_are_named(read, refusal):
    frame = orders(Cost=PARTS)
    with_total = frame.to_csv(index=False) + f",,,,{PARTS.sum():.2f}\n"
    assert f"skip_rows = [{COUNT + 2}]" in refusal(with_total, **KEYS, cost="Cost")
    twice = pd.concat([frame, frame[-20:]]).to_csv(index=False)
    notice = codes(read(twice, **KEYS, cost="Cost"))["repeated-orders"]
    assert notice.level == "warning" and "20 orders" in notice
    assert read(twice, **KEYS, cost="Cost", **notice.options[0]).orders.cost.sum() == pytest.approx(PARTS.sum())


def test_thousands_are_multiplied_and_missing_downtime_is_said(read):
    frame = orders(**{"Cost (k€)": PARTS / 1000, "Down (h)": np.where(np.arange(COUNT) % 2, 5, np.nan)})
    log = read(frame.to_csv(index=False), **KEYS, cost="Cost (k€)", downtime="Down (h)")
    np.testing.assert_allclose(log.orders.cost, PARTS)
    assert codes(log)["downtime-missing"].level == "warning" and (log.orders.job == Job.FAILURE).all()


def test_a_workbooks_currency_formats_are_read(read, refusal):
    def workbook(last_format):
        book, content = openpyxl.Workbook(), io.BytesIO()
        frame = orders(Cost=PARTS)[:30]
        for row in [frame.columns, *frame.values]:
            book.active.append(list(row))
        for cell in book.active["E"][1:]:
            cell.number_format = "#,##0.00\\ [$€-407]" if cell.row < 31 else last_format
        book.save(content)
        return content.getvalue()

    assert read(workbook("[$-409]0.00"), **KEYS, cost="Cost").orders.currency == "€"
    message = refusal(workbook('"£"#,##0.00'), **KEYS, cost="Cost")
    assert "row 31" in message and "'€', '£'" in message
