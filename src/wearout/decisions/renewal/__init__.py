"""When to leave, rehabilitate or replace an asset that wears through condition states.

Arrays here keep the draw on their last axis: matrices are (from state, to state, age, draw) and values are
(state, age, draw). States count from 0, the last is failure, and ages are whole periods.
"""
