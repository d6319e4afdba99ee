"""From condition grades to what a deterioration model is fitted to."""
