"""What can be learnt from a fit: declustering, rates, residuals, checks, scores and forecasts."""
