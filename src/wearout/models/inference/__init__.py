"""From priors and observations to checked posterior draws."""
