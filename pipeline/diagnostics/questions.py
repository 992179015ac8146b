"""Answers to `ask`."""

from .diagnostic import Diagnostic

CLAIMS_NARROWED = Diagnostic(
    "claims_narrowed",
    "The selection on {columns} narrows the claims and not the units: the rates are of those "
    "claims among all the units selected.",
    "A unit that has not claimed has no value in a column of the claims, so it stays in.",
)
CLAIM_GROUPS = Diagnostic(
    "claim_groups",
    "The groups of {columns} divide the claims and share their units, so they have no ratios. "
    "A repair whose lines differ there counts in each of its groups.",
    "Compare their counts and cost, or group by a column of the sales.",
)
COUNTS_ONLY = Diagnostic(
    "counts_only",
    "Only counts and cost are given, because {reason}.",
    "There are no sales, or the claims were chosen by when they happened or arrived, which would "
    "pass for a fall in the claim rate.",
)
LARGEST_GROUPS = Diagnostic(
    "largest_groups",
    "Of the {groups:,} groups, only the {most} with the most claims have a share within cover, a "
    "curve and a fit. Select another to see its own.",
    "Each of those figures needs an analysis of the group by itself.",
)
FIGURE_LEFT_OUT = Diagnostic(
    "figure_left_out",
    "There is no {figure} for {groups}: {reason}.",
    "The data does not support that figure. The counts still hold.",
)
CLAIMS_DIVIDED = Diagnostic(
    "claims_divided",
    "{claims:,.0f} claims name no single unit, and were divided in proportion to the units.",
    "They make the groups look slightly more alike than they are.",
)
PRODUCTS_POOLED = Diagnostic(
    "products_pooled",
    'This treats {products} products as one fleet. To keep them apart, group by "{column}".',
    "The report analyses each product of `split_by` by itself, and has no such figures.",
)
UNITS_SUMMED = Diagnostic(
    "units_summed",
    "With push_down the server sums the units that have no claim, so their rows have a quantity "
    "and no unit_id.",
    "Set `push_down = false` for a list of every unit.",
)
