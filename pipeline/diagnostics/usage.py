"""Usage and drivers."""

from .diagnostic import Diagnostic

USAGE_UNKNOWN = Diagnostic(
    "usage_unknown",
    "Usage is unknown, so the analysis is on age alone: it takes at least {least} claims with a "
    "date and an odometer, and a fit that converges.{flattered} State it in [usage], or add "
    "readings.",
    "There are no figures on mileage. State the usage, or supply odometer readings.",
    serious=True,
)
PLAIN_RULE = Diagnostic(
    "plain_rule",
    "Every survivor is given the same usage rate (sigma = 0), and each curve stops where they "
    "give out. If units differ in usage, the share failed can be wrong many times over. State "
    "their sigma, or leave [usage] to be estimated.",
    "One usage rate for all serves only to compare with a hand calculation. Remove `sigma = 0`.",
    serious=True,
)
READINGS_UNUSED = Diagnostic(
    "readings_unused",
    "Usage is stated in [usage], so the odometer readings show only how use changes with age.",
    "Stated usage overrides the readings. Remove it from `[usage]` to have it estimated from them.",
)
READINGS_FOLLOW_CLAIMS = Diagnostic(
    "readings_follow_claims",
    "The odometer readings come mostly from units with claims, which are used more than the "
    "fleet, so they are not used. Readings of units picked at random would serve.",
    "Readings taken at repairs overstate the fleet's use. Supply some from services or telematics.",
    serious=True,
)
USAGE_MISFIT = Diagnostic(
    "usage_misfit",
    "{usage} does not fit the rates of the {of}: the cumulative shares differ by up to "
    "{distance:.0%}. Figures on mileage may be biased. {remedy}",
    "The spread of usage is not the one assumed. Correct `[usage]`, add readings, or group the "
    "fleet.",
    serious=True,
)
AGE_EXPONENT_UNUSUAL = Diagnostic(
    "age_exponent_unusual",
    "Odometers seem to grow as age to the power {exponent:.2f}, where 0.8 to 1 is usual. Check "
    "the sale dates and each mode's driver, or state age_exponent in [usage].",
    "Wrong sale dates or a wrong driver can look like use that changes with age. Check both.",
    serious=True,
)
DRIVER_ESTIMATED = Diagnostic(
    "driver_estimated",
    'The claims of "{mode}" look driven more by age than by mileage, and are analysed so. If you '
    "know better, set its driver.",
    "The mode's claims do not come more from heavy users. Set its `driver` if you know the part.",
)
DRIVER_MISFIT = Diagnostic(
    "driver_misfit",
    'Neither age nor mileage explains the claims of "{mode}", so its figures may be biased. '
    "{seen} Check the fleet's usage, and that all odometers are in {unit}.",
    "The units that claim are used more, or less, than any driver explains. Look for mixed miles "
    "and kilometres.",
    serious=True,
)
DRIVER_CONTRADICTED = Diagnostic(
    "driver_contradicted",
    '"{mode}" has driver = {stated}, but its claims suggest {best}. {seen} Leave its driver out '
    "to have it estimated.",
    "A wrong driver biases the figures on mileage. Correct it in `[modes]`, or leave it out.",
    serious=True,
)
DEPENDS_ON_DRIVER = Diagnostic(
    "depends_on_driver",
    'The verdict on {target} depends on an assumption: were it {swap}, it would be "{verdict}". '
    "{advice}",
    "The verdict changes if age and mileage are swapped as the cause. Settle which one wears the "
    "part.",
)
