"""Filters, forecasts and simulated responses."""
