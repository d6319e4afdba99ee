"""How often an age is flagged as far beyond the others: in sound logs, and with one age mistyped. All are simulated."""

import numpy as np
from scipy import stats

from wearout.data.far_ages import far_age_warnings
from wearout.data.observations import Observations

LOGS = 2000
LIVES = {
    "Weibull of shape 2": stats.weibull_min(2),
    "exponential": stats.expon(),
    "Weibull of shape 0.5": stats.weibull_min(0.5),
    "lognormal of sigma 1": stats.lognorm(1),
}


def main() -> None:
    rng = np.random.default_rng(0)
    for name, life in LIVES.items():
        flagged = np.zeros(3)
        for _ in range(LOGS):
            ages = life.rvs(rng.choice([8, 20, 50, 200]), random_state=rng)
            for column, factor in enumerate((1, 24, 100)):
                log = Observations.of_lifetimes(np.r_[ages[0] * factor, ages[1:]])
                flagged[column] += bool(far_age_warnings(log, "log", "hours"))
        print(f"{name}: " + "sound {:.1%}, one age × 24 {:.0%}, × 100 {:.0%}".format(*flagged / LOGS))


if __name__ == "__main__":
    main()
