"""Reads condition grades into the sequences of states that a deterioration model is fitted to."""
