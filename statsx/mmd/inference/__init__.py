"""Standard errors, profiles, the test of fit and the held-out MMD."""
