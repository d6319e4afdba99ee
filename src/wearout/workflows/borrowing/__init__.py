"""Knowledge from elsewhere: a library or another life is turned into priors, once, before anything is fitted."""
