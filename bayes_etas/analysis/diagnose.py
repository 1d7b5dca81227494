"""What is wrong with a fit, in plain words, and what to try."""

import html
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..compat import groups_of, quiet_import
from ..inference.results import Result, require_result
from .ensemble import Bands, Ensemble
from .residuals import transformed_times

_GOOD_RHAT, _BAD_RHAT = 1.01, 1.05
_GOOD_ESS, _BAD_ESS = 400, 100
_BAD_DIVERGENT_SHARE = 0.01
_DOUBTFUL_PVALUE, _BAD_PVALUE = 0.01, 0.001
_BAD_DISTANCE = 0.03
_DOUBTFUL_SUPERCRITICAL, _BAD_SUPERCRITICAL = 0.05, 0.5
# A posterior this wide, measured in its prior's quantiles and against the prior's own width, has learnt little.
_PRIOR_WIDTH_KEPT = 0.75
_PRIOR_TAIL = 0.002
_LEVELS = (np.arange(2000) + 0.5) / 2000


class Finding(NamedTuple):
    check: str
    status: str
    value: float
    finding: str
    advice: str


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """The checks of a fit. Printing it gives them in full.

    Attributes
    ----------
    table : a row a check that applies, indexed by its name: `status`, one of "ok", "caution" and "problem"; the
        `value` judged; the `finding`; and `advice`, empty where the status is "ok".
    """

    table: pd.DataFrame

    @property
    def status(self) -> str:
        """The worst status of any check."""
        return next((each for each in ("problem", "caution") if (self.table["status"] == each).any()), "ok")

    @property
    def ok(self) -> bool:
        """Whether no check found a problem; there may still be cautions."""
        return self.status != "problem"

    @property
    def verdict(self) -> str:
        """One sentence."""
        names = ", ".join(self.table.index[self.table["status"] == self.status])
        if self.status == "problem":
            return f"Do not rely on this fit as it stands. Failed: {names}."
        return f"Usable, with caution about: {names}." if self.status == "caution" else "Every check passed."

    def __repr__(self) -> str:
        lines = [self.verdict]
        for check, row in self.table.iterrows():
            text = f"{row['status']:<8} {check}: {row['finding']} {row['advice']}"
            lines.append(textwrap.fill(text, 110, subsequent_indent=" " * 9, break_on_hyphens=False))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return f"<b>{html.escape(self.verdict)}</b>{self.table.drop(columns='value').to_html(justify='left')}"


def diagnose(fit: Result, *, draws: int | None = None) -> Diagnosis:
    """Check a fit, and say what to try where a check fails.

    Every fit is checked for the "estimator"'s own doubts, a supercritical "branching ratio", and "residuals" and
    "rate changes" in transformed time. A posterior is also checked by "R-hat", "ESS" and, from NUTS,
    "divergences", and for "prior dominance" and "prior conflict". `draws` is as in `residuals`.
    """
    require_result(fit)
    findings = [_estimator(fit)]
    if _is_posterior(fit):
        findings += [*_chains(fit), *_divergences(fit), *_priors(fit)]
    findings += [*_branching(fit), *_residuals(fit, draws)]
    table = pd.DataFrame(findings).set_index("check")
    table.loc[table["status"] == "ok", "advice"] = ""
    return Diagnosis(table)


def _is_posterior(fit: Result) -> bool:
    return type(fit).__name__ == "Posterior"


def _grade(caution: object, problem: object) -> str:
    return "problem" if problem else "caution" if caution else "ok"


def _estimator(fit: Result) -> Finding:
    status = _grade(fit.doubts, not getattr(fit, "converged", True))
    return Finding("estimator", status, len(fit.doubts), " ".join(fit.doubts) or "It raised no doubts.", "")


def _chains(fit: Result) -> Iterator[Finding]:
    arviz, posterior = quiet_import("arviz"), groups_of(fit.idata)["posterior"][fit.estimated]
    if posterior.sizes["draw"] < 4:
        yield Finding("ESS", "problem", math.nan, "There are too few draws to judge.", "Sample with draws=1000.")
        return

    def worst(statistic: str, sign: int, **options: str) -> tuple[float, str]:
        with np.errstate(all="ignore"):
            values = {
                name: float(getattr(arviz, statistic)(each.values, **options)) for name, each in posterior.items()
            }
        # A parameter that never moved has no statistic, which is the worst case.
        name = max(values, key=lambda name: math.inf if math.isnan(values[name]) else sign * values[name])
        return values[name], str(name)

    if posterior.sizes["chain"] == 1:
        yield Finding("R-hat", "caution", math.nan, "One chain has nothing to be checked against.", "Use chains=4.")
    else:
        value, name = worst("rhat", 1)
        status = _grade(value > _GOOD_RHAT, not value <= _BAD_RHAT)
        finding = f"The chains {'agree' if status == 'ok' else 'disagree'}: the largest R-hat is {value:.3f} ({name})."
        advice = f"Raise tune= and draws=. If it stays above {_GOOD_RHAT}, fix {name} or give it a narrower prior."
        yield Finding("R-hat", status, value, finding, advice)
    value, name = min(worst("ess", -1, method="bulk"), worst("ess", -1, method="tail", prob=(0.05, 0.95)))  # type: ignore[arg-type]
    finding = f"The least effective sample size, in the bulk or the tails, is {value:,.0f} ({name})."
    advice = f"Intervals need about {_GOOD_ESS}. Raise draws=."
    yield Finding("ESS", _grade(value < _GOOD_ESS, not value >= _BAD_ESS), value, finding, advice)


def _divergences(fit: Result) -> Iterator[Finding]:
    if "diverging" in (statistics := groups_of(fit.idata).get("sample_stats", {})):
        count, total = int(statistics["diverging"].sum()), statistics["diverging"].size
        advice = "Part of the posterior may be missed. Raise target_accept= to 0.95, or narrow the widest priors."
        status = _grade(count, count > _BAD_DIVERGENT_SHARE * total)
        yield Finding("divergences", status, count, f"{count:,} of {total:,} transitions diverged.", advice)


def _priors(fit: Result) -> Iterator[Finding]:
    draws, places = fit.parameter_draws(), {}
    for name, prior in fit.model.priors_for(fit.study).items():
        if prior.proper:
            places[name] = np.interp(draws[name], prior.quantile(_LEVELS, fit.model.parameters[name].lower), _LEVELS)
    if not places:
        return
    widths = {name: float(each.std()) * math.sqrt(12) for name, each in places.items()}
    names = ", ".join(name for name, width in widths.items() if width > _PRIOR_WIDTH_KEPT)
    finding = f"The posterior of {names} mostly repeats the prior." if names else "The data narrow every prior."
    advice = "The data say little there. Do not quote it as measured; add events, or use a simpler model."
    yield Finding("prior dominance", _grade(names, False), max(widths.values()), finding, advice)
    tails = {name: 0.5 - abs(float(np.median(each)) - 0.5) for name, each in places.items()}
    # Near an end of a flat prior the data are not being resisted, unless they press against the end itself.
    priors = fit.model.priors_for(fit.study)
    for name in [name for name in tails if priors[name].distribution == "Uniform"]:
        ends = [end for end in priors[name].support if end > fit.model.parameters[name].lower]
        if not any(abs(draws[name].mean() - end) < 1.5 * draws[name].std() for end in ends):
            tails[name] = 0.5
    names = ", ".join(name for name, tail in tails.items() if tail < _PRIOR_TAIL)
    finding = f"The posterior of {names} is in a far tail of the prior." if names else "Priors and data agree."
    advice = "Check the prior's units, or widen it with priors=, and see whether the result moves."
    yield Finding("prior conflict", _grade(names, False), min(tails.values()), finding, advice)


def _branching(fit: Result) -> Iterator[Finding]:
    if not fit.params["A"]:
        return
    model, draws = fit.model, fit.parameter_draws()
    ratios = np.asarray(model.branching_ratio({name: draws[name].to_numpy() for name in draws}, fit.study))
    value, share = float(np.median(ratios)), float(np.mean(ratios >= 1))
    within = "all time" if model.time.horizon == math.inf else f"{model.time.horizon:g} days"
    cap = model.magnitudes(fit.study).cap
    finding = f"An event has {value:.3g} direct aftershocks over {within}, with magnitudes up to {cap:g}."
    if doubtful := share > _DOUBTFUL_SUPERCRITICAL:
        extent = f" in {share:.0%} of the draws" * fit.has_draws
        finding += f" The fit is supercritical{extent}: its sequences can grow without end."
    advice = (
        "It can describe the data, but long simulations and forecasts may explode. Check that m0 is above "
        'completeness, and try exclude="after_large", be.TaperedOmori() or a lower max_magnitude=.'
    )
    yield Finding("branching ratio", _grade(doubtful, share > _BAD_SUPERCRITICAL), value, finding, advice)


def _residuals(fit: Result, draws: int | None) -> Iterator[Finding]:
    ensemble = Ensemble(fit, draws)
    tests = transformed_times(ensemble, Bands(ensemble, 0.95)).attrs
    checks = {
        "residuals": (
            "ks",
            "The waits between events {} the model",
            "Look at be.plot.residuals. If small events are missing after large ones, raise m0 or use "
            'exclude="after_large"; if times are rounded or repeated, mend them; or try another time law.',
        ),
        "rate changes": (
            "trend",
            "The counts through the period {} the model",
            "Look at be.plot.residuals for swarms or a change in the network. Raise m0, or shorten the period.",
        ),
    }
    for check, (name, words, advice) in checks.items():
        pvalue, distance = tests[f"{name}_pvalue"], tests[f"{name}_statistic"]
        # A large catalog rejects any model, and a drifting background leaves the laws of triggering usable.
        gross = name == "ks" and distance > _BAD_DISTANCE
        status = _grade(pvalue < _DOUBTFUL_PVALUE, pvalue < _BAD_PVALUE and gross)
        finding = words.format("agree with" if status == "ok" else "depart from")
        yield Finding(
            check, status, pvalue, f"{finding} (Kolmogorov-Smirnov distance {distance:.3f}, p = {pvalue:.2g}).", advice
        )
