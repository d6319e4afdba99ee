"""A straight line through each location's readings, and a life fitted to where they meet the limit, with `surpyval`."""

import sys

import pandas as pd
from surpyval.degradation import DegradationAnalysis

log = pd.read_csv(sys.argv[1])
print(DegradationAnalysis.fit(log.years.to_numpy(), log.reading.to_numpy(), log.asset.to_numpy(), threshold=9))
