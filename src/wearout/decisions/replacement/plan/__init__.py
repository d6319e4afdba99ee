"""A plan for a site: one task for each component, what the tasks save, and what next year will cost."""
