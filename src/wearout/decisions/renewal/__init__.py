"""When to leave, rehabilitate or replace an asset that wears through condition states.

States count from 0, and the last is failure. Ages are whole periods, and so is a stay: the periods since the state was
first seen. An array's last axis holds its lanes, which are posterior draws or consequences worked out side by side.
"""
