"""From observations and priors to checked posterior draws.

A life is "plain" if it has no parts, and a "blend" if its draws come from several families. A family is "richer" if it
is built on another, as a mixture or a threshold is, and otherwise "plain". A "pool" is a set of groups that are fitted
jointly under shared priors.
"""
