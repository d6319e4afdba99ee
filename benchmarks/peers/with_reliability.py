"""A maximum-likelihood Weibull and its best replacement age, with `reliability`."""

import sys

import pandas as pd
from reliability.Fitters import Fit_Weibull_2P
from reliability.Repairable_systems import optimal_replacement_time

log = pd.read_csv(sys.argv[1])
failures, survivors = (log.hours[log.status == status].to_numpy() for status in (1, 0))
fit = Fit_Weibull_2P(failures=failures, right_censored=survivors, show_probability_plot=False, print_results=False)
best = optimal_replacement_time(
    1, 10, fit.alpha, fit.beta, show_time_plot=False, show_ratio_plot=False, print_results=False
)
print(best.ORT)
