import numba
import numpy as np
from scipy import special as scipy_special

from bayes_etas.kernels import special


@numba.njit
def evaluated(x):
    out = np.empty((4, len(x)))
    for k in range(len(x)):
        out[0, k], out[1, k] = special.log(abs(x[k])), special.exp(x[k])
        out[2, k], out[3, k] = special.exprel(x[k])[0], special.digamma(abs(x[k]))
    return out


def test_log_matches_libm_over_the_whole_range():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 5001), 1 + np.linspace(-0.3, 0.5, 1001)])
    np.testing.assert_allclose(evaluated(x)[0], np.log(x), rtol=2e-15, atol=1e-300)


def test_exp_matches_libm_and_flushes_to_zero():
    x = np.linspace(-499, 690, 20001)
    np.testing.assert_allclose(evaluated(x)[1], np.exp(x), rtol=1e-13)
    assert evaluated(np.array([-501.0, -1e300]))[1].tolist() == [0, 0]


def test_exprel_is_smooth_through_zero():
    x = np.concatenate([-np.geomspace(1e-12, 30, 500), np.geomspace(1e-12, 30, 500)])
    np.testing.assert_allclose(evaluated(x)[2], scipy_special.exprel(x), rtol=2e-14)


def test_digamma():
    x = np.geomspace(1e-3, 1e3, 200)
    np.testing.assert_allclose(evaluated(x)[3], scipy_special.digamma(x), rtol=1e-12, atol=1e-13)
