"""The layouts in which people record lives, one in each module.

A layout's `detect` says whether a file's columns look like it, and its `read` returns the observations and their time
unit.
"""
