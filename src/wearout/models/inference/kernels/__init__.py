"""From a PyMC model to machine code that nutpie calls without Python, and that later runs load without PyMC."""
