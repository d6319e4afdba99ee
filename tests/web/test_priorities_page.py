"""A budget's priorities, in the page."""

import pytest

pytestmark = pytest.mark.long


def test_a_log_with_groups_is_asked_for_a_budget_and_a_replacement(tab):
    log = "model,hours,failed,count\npoor,300,1,2\npoor,800,1,2\npoor,1300,1,2\npoor,1500,0,60\n"
    log += "good,800,1,1\ngood,2000,0,200\n"
    page = tab("drives.csv", log).go("question").press("Which assets should a budget replace?")
    page.type(life__family="exponential", engine="exact", life__data__group="model", priorities__horizon="1000")
    sentence = page.type(priorities__budget="2500", priorities__fixed_cost="100", priorities__replace_with="good").run()
    assert sentence.startswith("Replace 25 of the 260 assets for 2,500")
    assert (
        page.type(priorities__replace_with="shape = 2, scale = 9000").study["priorities"]["replace_with"]["shape"] == 2
    )
    assert page.run().startswith("Replace 25 of")
