"""Forecasts failures by period and by asset, and backtests the forecast on the log's own past."""
