"""Writes data/trip_transmitters_simulated.csv and data/trip_valves_simulated.csv, for a high-pressure trip."""

from pathlib import Path

import numpy as np

TRANSMITTER_RATE, TRANSMITTER_HOURS = 9e-7, {"north": 2_400_000, "south": 1_700_000, "jetty": 900_000}
VALVE_RATE, VALVE_COVERAGE, VALVES_TESTED = 2.2e-6, 0.9, {8760: 260, 17520: 120}


def write(name: str, rows: list[str]) -> None:
    (Path(__file__).parents[1] / "data" / name).write_text("\n".join([*rows, ""]), encoding="utf-8", newline="\n")


def main() -> None:
    rng = np.random.default_rng(61511)
    totals = [f"{site},{hours},{rng.poisson(TRANSMITTER_RATE * hours)}" for site, hours in TRANSMITTER_HOURS.items()]
    write("trip_transmitters_simulated.csv", ["site,hours,dangerous_failures", *totals])
    tests = [
        f"{hours},{count},{rng.binomial(count, -np.expm1(-VALVE_COVERAGE * VALVE_RATE * hours))}"
        for hours, count in VALVES_TESTED.items()
    ]
    write("trip_valves_simulated.csv", ["hours_in_service,tested,failed_to_close", *tests])


if __name__ == "__main__":
    main()
