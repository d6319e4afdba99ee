"""When to leave, rehabilitate or replace an asset that deteriorates through condition states.

Terms used throughout the package:

- States count from 0, and the last is failure.
- An epoch is the moment of decision at the start of a period.
- An age is in whole periods. So is a stay: the periods since the current state was first seen.
- Wear is the set of transition probabilities over one period. The predictive wear is its posterior predictive.
- A node is a state, an age and a stay. A slot is a state and a stay, for use where the age is known.
- `value` is the expected cost from an epoch on, and `ahead` the expected future cost just after acting.
- A mass is a probability, or an expected amount of assets.
- An array's last axis holds its lanes: posterior draws or levels of consequence that are computed side by side.
"""
