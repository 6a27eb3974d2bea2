"""Predictive laws, scoring rules, backtests and forecast comparison."""
