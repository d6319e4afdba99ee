# Needs only Python 3.11 to 3.14. Another one: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUDIES := $(wildcard workflows/*.toml)

.PHONY: demo test test-quick test-sampling lint reports reference bench evidence pins

demo: $(VENV)/installed
	$(BIN)/wearout run workflows/site_plan.toml --out site-report

test: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not exhaustive" tests src --doctest-modules

# Some of each layer, with no model to compile and no browser.
QUICK_TESTS := tests/test_results.py tests/test_docs.py tests/test_cli.py \
	$(addprefix tests/data/test_,files.py dates.py workbooks.py shapes.py damage.py histories.py inspections_reader.py) \
	$(addprefix tests/models/test_,exact.py priors.py life.py criticism.py) \
	$(addprefix tests/decisions/,test_interface.py test_replacement.py test_block.py test_due.py standby/test_measures.py proof_test/test_markov.py renewal/test_policies.py) \
	tests/reports/test_text.py $(addprefix tests/workflows/test_,api.py folder.py warnings.py) \
	$(addprefix tests/web/test_,forms.py questions.py stores.py)

test-quick: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not sampling and not browser" $(QUICK_TESTS)

test-sampling: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "sampling and not long and not exhaustive"

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check src tests benchmarks tools workflows
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

reports: $(STUDIES:workflows/%.toml=report-%)

report-ball_bearings: $(VENV)/installed
	$(BIN)/wearout run workflows/ball_bearings.toml --out reports/ball_bearings

report-%: $(VENV)/installed
	$(BIN)/wearout run workflows/$*.toml --out reports/$*/report.html

reference: $(VENV)/installed
	$(BIN)/python tools/reference.py

bench: $(VENV)/installed .venv-peers/installed
	$(BIN)/python benchmarks/speed.py --peers .venv-peers/bin/python
	for name in logs proof_test safety_function standby renewal budget repairs what_if site_plan; do $(BIN)/python benchmarks/$$name.py || exit 1; done
	$(BIN)/python benchmarks/wear.py --peers .venv-peers/bin/python

QUICK := ageing_valves automotive ball_bearings capacitors fans relief_valve valve_seats work_orders

evidence: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 -m exhaustive
	$(BIN)/python benchmarks/calibration.py --runs 150
	$(BIN)/python benchmarks/calibration_inspections.py 100
	$(BIN)/python benchmarks/calibration_inspections.py 100 flawed
	$(BIN)/python benchmarks/false_alarms.py
	$(BIN)/python benchmarks/loo_pit.py --logs 100
	$(BIN)/python benchmarks/far_ages.py
	$(BIN)/python benchmarks/wear.py --logs 10
	$(BIN)/python benchmarks/repairs.py --false-alarms 400
	$(BIN)/python benchmarks/excess_cost.py --fleets 100 few-units
	$(BIN)/python benchmarks/excess_cost.py --fleets 50 heavy-censoring
	$(BIN)/python benchmarks/excess_cost.py --fleets 25 shape-1 shape-6 lognormal unrelated
	$(BIN)/python benchmarks/borrowing.py
	$(BIN)/python benchmarks/borrowing.py --overlap 1000
	$(BIN)/python benchmarks/populations.py --units 60
	$(BIN)/python benchmarks/populations.py --units 20 200 --logs 12
	$(BIN)/python benchmarks/populations.py --false-alarms 600
	$(BIN)/python benchmarks/populations.py --false-alarms 600 --whole-days --units 60 200 1000
	$(BIN)/python benchmarks/verification.py --first-seed 100 --seeds 17 $(QUICK)
	$(BIN)/python benchmarks/verification.py --first-seed 200 --seeds 18 pressure_trip
	$(BIN)/python benchmarks/verification.py --first-seed 200 --seeds 8 sewer_renewal
	$(BIN)/python benchmarks/site_plan.py --ranges 40
	$(BIN)/python benchmarks/water_mains.py --simulated 200
	$(BIN)/python benchmarks/updates.py
	$(BIN)/python benchmarks/comparisons.py --pairs 200
	$(BIN)/python benchmarks/soak.py

# Needs uv.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -o requirements.txt

# Debian's python3 may lack ensurepip. Its own pip, if it has one, can still fill the environment.
$(VENV)/installed: pyproject.toml requirements.txt
	$(PYTHON) -m venv $(VENV) || { $(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install pip; }
	$(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@

.venv-peers/installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r $<
	touch $@
