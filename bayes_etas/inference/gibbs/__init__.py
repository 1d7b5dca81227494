"""Ross's latent-branching Gibbs sampler: one file a step."""
