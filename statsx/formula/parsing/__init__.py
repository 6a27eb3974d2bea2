"""Step 1: from a formula's text, or from arrays, to what the model asks of its data."""
