"""Events, the files they come from, and the choice of what a model scores."""
