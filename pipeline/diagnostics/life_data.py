"""Estimates from `analyze`."""

from dataclasses import replace

from .diagnostic import Diagnostic

NO_FAILURES = Diagnostic(
    "no_failures",
    "Nothing has failed: the curve's lower bounds are exact binomial ones. {fit}",
    "With no failure there are only lower bounds. State a shape to get one on life.",
)
FAILURES_AT_ZERO = Diagnostic(
    "failures_at_zero",
    "Failures at time 0 ({failures:,.10g}) are fitted as failures before the first time above 0, "
    "since a life of 0 has no logarithm.",
    "Some units failed at age 0. Leave them out if they were dead on arrival.",
)
EMPTY_INTERVALS = Diagnostic(
    "empty_intervals",
    "No unit enters the intervals past {end:,.10g}, so the table stops there.",
    "The intervals go past the data. Nothing needs doing.",
)
FAILURES_PAST_INTERVALS = Diagnostic(
    "failures_past_intervals",
    "Failures past the last edge ({failures:,.10g}) count in the table as survivors.",
    "The intervals stop short of the data. Add a later edge to include those failures.",
)
SHARE_FAILED = Diagnostic(
    "share_failed",
    "An estimated {estimate:.3g}% fail by {time:,.10g}, though only {failed:,.10g} of the "
    "{units:,.10g} units ({seen:.3g}%) were seen to, because {reasons}.",
    "Failures over units ignores those that could still fail. Quote the estimate.",
)
LATE_ENTRY = Diagnostic(
    "late_entry",
    "Of {units:,.10g} units, {late:,.10g} came under observation late, and are at risk only from "
    "their entry age.{more}",
    "The table has entry ages. Check that they are the ages at which observation began.",
)
NO_UNITS_AT_RISK = Diagnostic(
    "no_units_at_risk",
    "No unit was under observation between the ages {start:,.6g} and {end:,.6g}{others}. The "
    "curve takes it that nothing fails there, so it may be too high from then on.",
    "The curve is that of the units that survive the gap, so the data alone cannot meet any "
    "later target. Use the fit there.",
)
RISK_SET_EMPTIED = Diagnostic(
    "risk_set_emptied",
    "The curve falls to 0 at {time:,.6g}, where every unit at risk ({size:,.6g}) failed, though "
    "{waiting:,.6g} more enter later. It says nothing of later ages. Use the fit, or the "
    "nelson-aalen method.",
    "A few early units all failed. Use the fit, or `nelson-aalen`, which never reaches 0.",
    serious=True,
)
FEW_AT_RISK = Diagnostic(
    "few_at_risk",
    "Only {size:,.3g} units were at risk at the failure at {time:,.6g}, before most had entered. "
    "The curve's level at every later age rests on those few, so heed its bounds.",
    "Under 10 units set the curve's level. Go by its bounds, or by the fit.",
    serious=True,
)
NO_COMPARISON = Diagnostic(
    "no_comparison",
    "The groups are not compared. {reason}",
    "The test between groups could not be made. Check the group column.",
)
FIT_FLAGGED = Diagnostic(
    "fit_flagged",
    "The {distribution} fit is not used, because {reason}.",
    "The fit is not sound. Use the curve, or choose another distribution.",
    serious=True,
)
POOR_FIT = Diagnostic(
    "poor_fit",
    "The {distribution} fits far worse than the {best} (AIC higher by {excess:,.0f}). Doubt the "
    "figures that come from it.",
    "The distribution asked for does not suit the data. Use `--fit best`.",
    serious=True,
)
SHAPE_CONTRADICTED = Diagnostic(
    "shape_contradicted",
    "The data contradict the stated shape of {stated:.4g}: they give {found:.3g}. Doubt every "
    "figure that comes from the fit.",
    "A likelihood-ratio test rejects the shape at the 1% level. Leave `--shape` out.",
    serious=True,
)
FEW_FAILURES = Diagnostic(
    "few_failures",
    "With under {least} failures, the fit's Wald bounds are rough. Likelihood-ratio bounds "
    "(--bounds likelihood) are more reliable.",
    "Wald bounds hold the truth less often than they claim. Use `--bounds likelihood`.",
)
VERY_FEW_FAILURES = Diagnostic(
    "very_few_failures",
    "With under {least} failures, even these bounds on the fit are somewhat too narrow. If you "
    "know the Weibull shape, state it with --shape.",
    "No bounds on a free shape are exact here. State the shape if you know it.",
)
IRREGULAR_THRESHOLD = Diagnostic(
    "irregular_threshold",
    "With a shape of 2 or less, Wald bounds on a three-parameter Weibull are not valid. Use "
    "--bounds likelihood, and take even those as approximate.",
    "The usual theory fails for this threshold. Take the bounds as rough, or fit two parameters.",
    serious=True,
)
UNBOUNDED_THRESHOLD = replace(
    IRREGULAR_THRESHOLD,
    message="The threshold's upper bound is the first failure, where the likelihood has no limit. "
    "So the data do not pin the threshold down, and the other bounds are rough.",
)
LIMITED_POPULATION = Diagnostic(
    "limited_population",
    "The failures die out, as if only {percent:.3g}% of the units could fail. A limited failure "
    "population (--limited) fits far better.",
    "Only some of the units seem able to fail. Use `--limited`.",
    serious=True,
)
MIXTURE = Diagnostic(
    "mixture",
    "The failures look like those of two populations, with about {percent:.2g}% of the units in "
    "the shorter-lived one. A mixture of two Weibulls (--fit weibull-mixture) fits far better.",
    "The units seem to be of two kinds. Look for a bad batch, or fit the mixture.",
)
THRESHOLD = Diagnostic(
    "threshold",
    "Nothing seems to fail before a threshold of about {threshold:,.4g}. The three-parameter "
    "Weibull (--fit weibull-3) fits far better.",
    "There seems to be a time free of failures. Fit it only if the part's physics explains one.",
)
