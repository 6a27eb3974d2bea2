"""Score-driven location, minimum-MMD and dynamic multivariate probit models for statsmodels."""

__version__ = "0.1.0"
