"""Writes data/relief_valve_tests_simulated.csv: bench tests of valves that fail at 1.5e-6 per hour, 90% found."""

from pathlib import Path

import numpy as np

RATE, DETECTION = 1.5e-6, 0.9
TESTED = {8760: 180, 17520: 140, 26280: 60, 35040: 20}


def main() -> None:
    rng = np.random.default_rng(2021)
    rows = [
        f"{hours},{count},{rng.binomial(count, DETECTION * -np.expm1(-RATE * hours))}"
        for hours, count in TESTED.items()
    ]
    path = Path(__file__).parents[1] / "data" / "relief_valve_tests_simulated.csv"
    path.write_text("\n".join(["hours_in_service,tested,failed_to_open", *rows, ""]), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
