"""Step 3: the values of the terms, and their coding as regressors."""
