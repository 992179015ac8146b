"""Targets, forecasts and products."""

from dataclasses import replace

from .diagnostic import Diagnostic

UNKNOWN_MODE = Diagnostic(
    "unknown_mode",
    "No claim has the mode {mode}, so its target is judged on no failures. Check the name: the "
    "claims have {modes}.",
    "A target, a fix or `[modes]` names a mode that no claim has. Correct the name, unless the "
    "mode has never failed.",
    serious=True,
)
UNKNOWN_MODE_IN_SETTINGS = replace(
    UNKNOWN_MODE, message='[modes] names "{name}", which no claim has. Did you mean "{meant}"?'
)
UNKNOWN_MODE_OF_FIX = replace(
    UNKNOWN_MODE, message='[[fixes]] names "{mode}", which no claim has. {hint}'
)
NO_FIGURE = Diagnostic(
    "no_figure",
    "There is no figure for {target}. {reason}",
    "The data cannot support an estimate at the target. The message says what is lacking.",
)
EXTRAPOLATED = Diagnostic(
    "extrapolated",
    "The figure for {target} is extrapolated: it takes the hazard seen so far to keep its trend, "
    "and cannot foresee a new way of wearing out.",
    "Few units have reached the target's age or mileage. Treat the verdict as provisional.",
)
NO_FIT = Diagnostic(
    "no_fit",
    "No distribution gives a sound fit for {modes}.",
    "The mode has too few failures, or follows no one distribution. Use its life table.",
)
NOT_CONVERGED = Diagnostic(
    "not_converged",
    "{what} did not converge, so the figures that rest on it are in doubt.",
    "A search for the best estimate did not settle. Do not rely on the figures that it names.",
    serious=True,
)
NO_FORECAST = Diagnostic(
    "no_forecast",
    "There is no forecast: the claims so far say too little of the months ahead.",
    "The claims, or the fit, cannot support a forecast. Try again when there are more failures.",
)
NO_FORECAST_FROM_FIT = replace(
    NO_FORECAST,
    message="There is no forecast, because the fit cannot be used: {reason}.",
    serious=True,
)
FORECAST_EXTRAPOLATED = Diagnostic(
    "forecast_extrapolated",
    "{share:.0%} of the forecast comes from ages or mileages that few units have reached. There "
    "a recent bend in the claim rate is taken to fade, and its longer trend to go on.",
    "Most of the forecast rests on a trend. Allow for wear-out that has not yet shown.",
    serious=True,
)
FORECAST_MISSED = Diagnostic(
    "forecast_missed",
    "On {as_of} the forecast for the next {span} was {forecast:,.0f} claims. {actual:,.0f} "
    "arrived, which is outside its interval of {lower:,.0f} to {upper:,.0f}. Today's forecast "
    "uses those claims, but treat it with more doubt.",
    "An earlier forecast was wrong; it is on page 1 if by over 10%. Look for a change in the "
    "product or its claims.",
)
FORECAST_LOST_TO_BASELINE = Diagnostic(
    "forecast_lost_to_baseline",
    "On {as_of} the forecast for the next {span} was {forecast:,.0f} claims. {actual:,.0f} "
    "arrived, which is nearer to the year before's mean, {baseline:,.0f}. Today's forecast uses "
    "those claims, but treat it with more doubt.",
    "The past year's mean did better than an earlier forecast, by more than chance. Run "
    "`backtest`.",
)
NO_RESERVE = Diagnostic(
    "no_reserve",
    "There is no reserve: the fleet is too young to show the rest of its cover.",
    "The cost of the rest of cover cannot be estimated yet. Use the monthly forecast.",
)
TERM_NOT_PRICED = Diagnostic(
    "term_not_priced",
    "Some of the terms in [forecast] are not priced: they lie too far beyond the data, or change "
    "the mileage limit where usage is unknown.",
    "A term cannot be priced from this data. Shorten it, or state the usage.",
)
CLAIM_MODEL_MISFIT = Diagnostic(
    "claim_model_misfit",
    "{modes}: the claims do not follow one age curve for all builds. The forecast's intervals are "
    "widened, but it may still be off. If the mode covers several faults, split it.",
    "The claims scatter more than the model allows. Split a mode that mixes faults.",
)
MODES_PASSED_OVER = Diagnostic(
    "modes_passed_over",
    "Something stands out in the claims of more small modes than one run examines. {modes} were "
    "passed over, so they may have problems that no alert names.",
    "A run examines the 40 small modes with the strongest signs, and those that have an open "
    "alert. The next run goes on to the others.",
    serious=True,
)
QUALITY_STEP = Diagnostic(
    "quality_step",
    "{modes}: units built from {month} claim at {ratio:.2g} times the earlier rate, and the "
    "forecast allows for it. If a known change caused it, state that in [[fixes]].",
    "The claim rate changed from one build month on. If you know why, add a fix.",
)
FIX_WITHOUT_BUILD_DATES = Diagnostic(
    "fix_without_build_dates",
    'The sales have no build dates, so the fix to "{mode}" is judged by the month of sale. Older '
    "stock sold after that date hides some of its effect.",
    "The fix's effect is understated. Add `build_date` to the sales.",
)
NOT_ANALYSED = Diagnostic(
    "not_analysed",
    "This product could not be analysed ({cause}).",
    "A product's data defeated the analysis, and the others are not affected. Its report gives "
    "the cause.",
    serious=True,
)
SOME_NOT_ANALYSED = replace(
    NOT_ANALYSED, message="There are only counts for {products}. Their own reports say why."
)
ALL_PRODUCTS = Diagnostic(
    "all_products",
    "The row counts and the files are those of all products together. The rows that were not used "
    "are listed in the overview's folder.",
    "A product's report counts the rows of the whole line. Look for unused rows in the overview's "
    "folder.",
)
POOLED_PRODUCTS = Diagnostic(
    "pooled_products",
    "This tests one forecast for all the products together, not each product's own. To test one "
    "product's, choose it with `keep` under [sales].",
    "`backtest` does not split a line. Use `keep` to test one product.",
    serious=True,
)
NEW_RELEASE = Diagnostic(
    "new_release",
    "The previous run was made by fieldlife {previous}, and this one by {current}. A figure may "
    "have moved because of the method, and not the data.",
    "The program changed between two runs. Use `run --reproduce` on the earlier one to see what "
    "that alone moves.",
    serious=True,
)
