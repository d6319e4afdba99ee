"""A plan takes monitoring as a task where the table of costs gives a P-F interval and an inspection cost."""

import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

COSTS = pd.DataFrame(
    {
        "component": ["bearing", "seal", "belt"],
        "planned_cost": 1000,
        "failure_cost": 12_000,
        "P-F interval": ["8 weeks", "1", ""],
        "inspection_cost": [20, 900, 20],
    }
)


@pytest.fixture(scope="module")
def site():
    rng, rows, start = np.random.default_rng(0), [], pd.Timestamp("2012-01-01")
    for pump in range(12):
        for part, shape in (("bearing", 1), ("seal", 4), ("belt", 0.7)):
            days = np.cumsum(600 * rng.weibull(shape, 30))
            rows += [
                (f"P{pump}", start + pd.Timedelta(days=int(day)), f"replace {part}", 900) for day in days[days < 3650]
            ]
    orders = pd.DataFrame(rows, columns=["asset", "date", "text", "cost"])
    words = {part: [part] for part in COSTS.component}
    data = {"file": orders, "asset": "asset", "date": "date", "cost": "cost", "group": "text", "group_words": words}
    data |= {"installed": "2012-01-01", "observed_until": "2022-01-01"}
    return wo.run({"engine": "exact", "life": {"data": data}, "replacement": {"costs": COSTS}})


def test_each_component_gets_its_cheapest_task(site):
    tasks = site.plan.tasks
    assert dict(zip(tasks.group, tasks.task, strict=True)) == {
        "bearing": "monitor",
        "seal": "replace",
        "belt": "run-to-failure",
    }
    assert any("belt: Monitoring was not weighed" in warning for warning in site.warnings)
    row, task = tasks.group.index("bearing"), site.groups["bearing"].replacement.monitor
    assert tasks.interval[row] == task.interval <= 56 and task.pf_interval == 56
    assert tasks.yearly_cost[row] == pytest.approx(12 * 365 * task.cost_rate.mean)
    assert tasks.yearly_saving[row] == pytest.approx(tasks.yearly_cost_today[row] - tasks.yearly_cost[row])
    assert site.plan.yearly.cost.mean == pytest.approx(sum(tasks.yearly_cost))


def test_its_cost_equals_a_simulation(site):
    group, rng = site.groups["bearing"], np.random.default_rng(0)
    task, lives = group.replacement.monitor, group.life.thinned(200).sample(rng, 5000)
    found_at = np.maximum(np.ceil((lives - 56) / task.interval), 1) * task.interval
    lengths = np.minimum(found_at, lives)
    costs = np.where(found_at < lives, 1000, 12_000) + 20 * np.floor(lengths / task.interval + 1e-9)
    assert task.cost_rate.mean == pytest.approx((costs.sum(axis=1) / lengths.sum(axis=1)).mean(), rel=0.02)
    assert site.plan.next_year.by_group["bearing"] == pytest.approx(12 * 365 * task.cost_rate.mean, rel=0.15)


def test_the_report_lists_the_inspections_and_verifies(site, tmp_path):
    calendar = next(table for table in site.page.tables if table.name == "calendar")
    columns = {column.heading: column.values for column in calendar.columns}
    assert [task for part, task in zip(columns["Component"], columns["Task"], strict=True) if part == "bearing"] == [
        "inspect"
    ] * 12
    assert "bearing, inspect every" in site.page.verdicts[0].reason
    assert verify(site.write(tmp_path / "report").parent, Options()).verdict == "identical"
