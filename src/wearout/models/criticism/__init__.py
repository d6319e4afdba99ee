"""Model criticism: predictive checks, sensitivity to priors, and comparisons with other models."""
