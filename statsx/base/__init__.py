"""What all models share: model and results bases, covariances, optimiser, summary, saving."""
