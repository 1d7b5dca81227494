"""A background rate that swells for a while, as it does when fluid or slow slip drives a swarm.

background(t) = mu + size * Normal(t | centre, width). A constant background would take the swarm for aftershocks.
"""

import arviz as az
import numpy as np
import pymc as pm
from scipy.stats import norm

import bayes_etas as be

DAYS = 1000
SWARM = {"mu": 0.3, "size": 200.0, "centre": 600.0, "width": 25.0}
TRIGGERING = {"A": 0.25, "alpha": 1.2, "c": 0.01, "p": 1.2}
TRUTH = SWARM | TRIGGERING


def build(study: be.Study, about: float) -> pm.Model:
    """`about` is roughly the day of the swarm's peak, on the scale of `study.t`."""
    with pm.Model() as model:
        mu = pm.LogNormal("mu", -1.0, 2.0)
        size = pm.LogNormal("size", np.log(100), 1.5)  # the events that the swarm drives directly
        centre = pm.Normal("centre", about, 50.0)
        width = pm.LogNormal("width", np.log(30), 0.7)  # days
        A = pm.LogNormal("A", np.log(0.3), 1.5)
        alpha = pm.Normal("alpha", 1.5, 1.0)
        c = pm.LogNormal("c", np.log(0.01), 2.0)
        p = pm.LogNormal("p", np.log(1.1), 0.3)

        z = (study.t[study.is_target] - centre) / width
        pulse = pm.math.exp(-(z**2) / 2) / (width * np.sqrt(2 * np.pi))
        starts, ends = (pm.math.invprobit((edges - centre) / width) for edges in study.intervals.T)
        loglik = be.ops.temporal_loglik(
            study,
            background=mu + size * pulse,
            background_integral=mu * study.duration + size * (ends - starts).sum(),
            productivity=A * pm.math.exp(alpha * study.dm),
            c=c,
            p=p,
        )
        pm.Potential("etas", loglik)
    return model


def example() -> be.Study:
    def rate(t):
        return SWARM["mu"] + SWARM["size"] * norm.pdf(t, SWARM["centre"], SWARM["width"])

    rng = np.random.default_rng(1)
    times = be.simulate_poisson(rate, days=DAYS, bound=4, random_seed=rng)
    driven = be.Catalog.from_arrays(times, 3.0 + rng.exponential(1 / 2.3, len(times)))
    params = TRIGGERING | {"beta": 2.3}
    catalog = be.simulate(be.TemporalETAS(), params, days=DAYS, m0=3.0, background_events=driven, random_seed=rng)
    return catalog.study(m0=3.0, start=0, end=DAYS)


def main(draws: int = 1000, chains: int = 4):
    model = build(example(), about=580)
    return pm.sample(draws, tune=draws // 2, chains=chains, model=model, nuts_sampler="nutpie", random_seed=1)


if __name__ == "__main__":
    print(az.summary(main(), var_names=list(TRUTH)), "\nTrue values:", TRUTH)
