"""Every kind of report in real Chromium."""

import pandas as pd
import pytest

import wearout as wo

pytestmark = pytest.mark.browser
NASTY = '=1+1</script><img src=x onerror="alert(1)">{{7*7}}$\\frac$'


@pytest.fixture
def opened(browser):
    """Opens a report, and fails the test on any console error, dialog or request."""
    trouble, pages = [], []

    def open_report(path, **options):
        pages.append(page := browser.new_page(**options))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on(
            "request",
            lambda request: (
                request.url == path.as_uri() or request.url.startswith("data:") or trouble.append(request.url)
            ),
        )
        page.goto(path.as_uri())
        return page

    yield open_report
    for page in pages:
        page.close()
    assert trouble == []


def check_layout(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0 && image.alt.length > 20)")
    assert page.locator(".sentence").first.bounding_box()["y"] < 400


@pytest.mark.parametrize(
    "name",
    [
        "ball_bearings",
        "fans",
        "plant",
        "work_orders",
        "relief_valve",
        "ageing_valves",
        "standby_pumps",
        "sewer_renewal",
        "conveyors",
        "pressure_trip",
    ],
)
def test_each_kind_of_report_is_sound_on_a_phone_and_on_paper(root, tmp_path, opened, name):
    study = root / f"workflows/{name}.toml"
    report = wo.run(
        study, engine="exact" if name in ("ball_bearings", "fans", "work_orders", "pressure_trip") else None
    ).write(tmp_path / "out")
    assert report.stat().st_size < 2_000_000
    page = opened(report, viewport={"width": 360, "height": 740})
    check_layout(page)
    page.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.evaluate(
        "[document.documentElement, ...document.querySelectorAll('.scroll')].every((box) "
        "=> box.scrollWidth <= box.clientWidth + 1)"
    )


@pytest.mark.parametrize(
    ("log", "keys"),
    [
        ("ball_bearings", {}),
        ("ball_bearings", {"policy": "minimal-repair"}),
        ("ball_bearings", {"discount_rate": 0.01, "max_failure_probability": 0.2}),
        ("generator_fans", {}),
    ],
)
def test_the_what_if_equals_python(root, tmp_path, opened, log, keys):
    decision = {"planned_cost": 1, "failure_cost": 10} | keys
    result = wo.run({"engine": "exact", "life": {"data": {"file": root / f"data/{log}.csv"}}, "replacement": decision})
    page = opened(result.write(tmp_path / "out"))
    drawn = set()
    for cost in (0.8, 3.7, 10, 64, 200):
        own = round(0.8 * float(result.replacement.b10.median), 1) + cost / 10
        page.fill("#what-if-cost", str(cost))
        page.fill("#what-if-interval", str(own))
        shown = page.evaluate("({...document.getElementById('what-if').dataset, numbers: null})")
        advice = wo.replacement(result.life, **decision | {"failure_cost": cost, "current": own})
        assert float(shown["advised"] or 0) == pytest.approx(advice.interval or 0, rel=0.003)
        assert ("run to failure" in page.inner_text("#what-if-advice")) == (advice.interval is None)
        rate = advice.current.cost_rate
        assert float(shown["rate"]) == pytest.approx(rate.mean, rel=0.001)
        assert (float(shown["low"]), float(shown["high"])) == pytest.approx((rate.low, rate.high), rel=0.01)
        drawn.add(page.get_attribute("#what-if-band", "points"))
    assert len(drawn) == 5


def test_without_scripts_the_report_is_complete(bearings_report, opened):
    page = opened(bearings_report / "report.html", java_script_enabled=False)
    assert page.locator("#what-if").is_hidden()
    assert page.inner_text(".sentence").startswith("Replace at an age of")
    assert page.locator("img").count() == len(list(bearings_report.glob("figures/*.svg"))) >= 4


def test_a_fleets_table_sorts_and_searches_and_names_stay_text(root, tmp_path, opened):
    log = pd.read_csv(root / "data/plant_simulated.csv").replace({"Gearbox": NASTY})
    study = {
        "title": NASTY,
        "time_unit": "<b>$h$'",
        "engine": "exact",
        "life": {"data": {"file": log, "group": "part"}},
    }
    page = opened(wo.run(study | {"replacement": {"planned_cost": 1, "failure_cost": 9}}).write(tmp_path / "out"))
    check_layout(page)
    assert page.inner_text("h1") == page.title() == NASTY
    table = page.locator("#table-overview")
    table.get_by_role("button", name="Units").click()
    units = [int(text) for text in table.locator("tbody td:nth-last-child(2)").all_inner_texts()]
    assert units == sorted(log.groupby("part").size())
    table.get_by_role("searchbox").fill("ONERROR")
    assert table.locator("tbody tr:visible td:first-child").all_inner_texts() == [NASTY]
