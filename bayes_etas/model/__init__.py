"""The models: their laws, backgrounds and priors, and the one likelihood that every estimator uses."""
