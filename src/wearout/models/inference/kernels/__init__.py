"""Kernels: a PyMC model's log density and gradient as machine code, which later runs load without importing PyMC.

This package is frozen. It serves the life models in `pymc_models.py` and the inspection model, which are fitted so
often that PyMC's import and compile times would dominate a run. Fix faults here and keep it working with new releases
of PyMC and nutpie, but add no operation for a new model. A new model goes through the public interfaces of PyMC and
nutpie, by `wearout.models.inference.any_model.sample_model`.
"""
