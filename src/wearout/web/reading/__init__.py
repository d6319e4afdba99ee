"""Reads a file for the Data page: each column's role, what became of each row (its fate), and the questions to ask.

All but `messages`, `answers` and `wording` run in the reading worker.
"""
