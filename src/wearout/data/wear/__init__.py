"""Reads surveys of wear, such as wall thicknesses, into checked paths."""
