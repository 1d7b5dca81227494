"""The models in models/ are the built-in ones, or recover what was simulated."""

import numpy as np
import pytensor
import pytest

import bayes_etas as be
from models import depth_covariate, pooled_regions, ross_temporal, space_time, swarm


def density_gaps(written, model, study):
    """The written model's log-density less the built-in one, at a few points."""
    variables = written.replace_rvs_by_values([written[name] for name in model.free])
    function = pytensor.function(written.value_vars, [written.logp(jacobian=False), *variables], mode="FAST_COMPILE")
    rng, priors, gaps = np.random.default_rng(0), model.priors_for(study), []
    for _ in range(4):
        value, *values = function(*rng.normal(-1, 0.5, len(model.free)))
        params = dict(zip(model.free, map(float, values), strict=True))
        prior = sum(priors[name].log_density(each)[0] for name, each in params.items())
        if "log_A" in written.named_vars:  # its density is of log A
            prior += np.log(params["A"])
        gaps.append(value - prior - be.log_likelihood(model, study, params))
    return gaps


def test_ross_temporal_is_the_built_in_model():
    study = ross_temporal.example()
    written, built_in = ross_temporal.build(study), be.TemporalETAS.ross()
    assert np.ptp(density_gaps(written, built_in, study)) < 1e-6
    assert np.ptp(density_gaps(written, built_in.replace(time=be.Omori()), study)) > 1


def test_space_time_is_the_built_in_model():
    study, u = space_time.example()
    built_in = be.SpaceTimeETAS(background=be.fit_mle(be.SpaceTimeETAS(), study).background)
    assert np.ptp(density_gaps(space_time.build(study, u), built_in, study)) < 1e-6


def errors_from_truth(posterior, truth):
    """The distance of each posterior mean from a true value, in posterior standard deviations."""
    draws = {name: posterior[name].values.reshape(-1, np.size(value)) for name, value in truth.items()}
    return np.concatenate([np.abs(values.mean(0) - truth[name]) / values.std(0) for name, values in draws.items()])


@pytest.mark.parametrize(
    ("module", "wrong"),
    [
        pytest.param(ross_temporal, {"alpha": 0.5}, marks=pytest.mark.slow),
        pytest.param(pooled_regions, {"mu": [0.3, 0.3, 0.3]}, marks=pytest.mark.slow),
        (swarm, {"size": 0.0}),
        pytest.param(depth_covariate, {"by_depth": 0.0}, marks=pytest.mark.slow),
    ],
    ids=["ross", "pooled", "swarm", "depth"],
)
def test_the_simulated_truth_is_recovered(module, wrong):
    posterior = module.main(draws=300, chains=1).posterior
    assert errors_from_truth(posterior, module.TRUTH).max() < 3.5 < errors_from_truth(posterior, wrong).max()


@pytest.mark.parametrize(
    ("module", "wrong"), [(pooled_regions, {"mu": [0.3, 0.3, 0.3]}), (depth_covariate, {"by_depth": 0.0})]
)
def test_the_likelihood_prefers_the_simulated_truth(module, wrong):
    model = module.build(module.example())
    function = pytensor.function([model[name] for name in module.TRUTH], sum(model.potentials), mode="FAST_COMPILE")
    assert function(**module.TRUTH) > function(**module.TRUTH | wrong) + 5


@pytest.mark.slow
def test_space_time_samples_near_the_maximum_of_the_likelihood():
    posterior, mle = (
        space_time.main(draws=200, chains=1).posterior,
        be.fit_mle(be.SpaceTimeETAS(), space_time.example()[0]),
    )
    assert errors_from_truth(posterior, {name: mle.params[name] for name in space_time.NAMES}).max() < 1.5
