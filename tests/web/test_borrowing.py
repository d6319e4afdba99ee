"""Borrowing in the page: a stated size, a library, a sister plant's log and a saved report."""

import numpy as np


def log_text(seed, units):
    rng = np.random.default_rng(seed)
    lives, watched = 10_000 * rng.weibull(2.5, units), rng.uniform(3000, 18_000, units)
    return "hours,status\n" + "".join(
        f"{min(life, end):.1f},{'failed' if life < end else 'running'}\n"
        for life, end in zip(lives, watched, strict=True)
    )


def started(tab, name, content):
    study = tab(name, content).do("ask", questions=["replacement"]).go("question")
    return study.type(replacement__planned_cost="1", replacement__failure_cost="10", engine="exact")


def report_of(study):
    return study.server.request(study.link("Open to print"))[1]


def test_a_size_with_a_unit_is_drawn_as_it_is_typed(tab):
    study = started(tab, "here.csv", log_text(1, 10))
    study.type(life__family="weibull", life__mtbf="between 1 and 2 years, 90% sure")
    assert "90% sure of 1.00 to 2.00 years" in study.text("figure", 'id="life.mtbf-prior"')
    assert "mtbf" not in study.type(life__family="bathtub").study["life"]


def test_a_library_is_added_and_its_component_chosen(tab, root):
    study = started(tab, "here.csv", log_text(1, 10))
    study.give("library.csv", (root / "data/library_illustrative.csv").read_text(), "life.library")
    assert "for 8 components" in study.text() and not study.questions
    study.go("question").type(life__component="pump seel").do("run").wait()
    assert "Did you mean 'Pump seal'?" in study.text()
    study.go("question").type(life__component="pump seal").run()
    assert "borrows from Pump seal in library.csv" in report_of(study)
    study.do("answer", changes={"life.library": None})
    assert "component" not in study.study["life"]


def test_a_sister_plant_lends_by_its_log_its_saved_report_or_its_library(tab, server):
    sister = started(tab, "sister.csv", log_text(2, 60)).type(life__family="weibull")
    sister.run()
    status, library = server.request(sister.save("sister").link("Download it as a library"))
    assert status == 200 and "between" in library

    by_log = started(tab, "here.csv", log_text(1, 10)).press("Add source to learn from")
    advice = by_log.give("sister.csv", log_text(2, 60), "life.learn_from.data").go("question").run()
    assert "borrows from sister.csv" in report_of(by_log)

    by_report = started(tab, "here.csv", log_text(1, 10)).press("Add source to learn from")
    assert '<option value="../reports/sister">sister</option>' in by_report.markup
    assert by_report.type(life__learn_from__report="../reports/sister").run()[:22] == advice[:22]
    assert "'report': 'reports/sister'" in by_report.save("here").text()
    assert tab("here", source="saved").wait().sentence[:22] == advice[:22]
