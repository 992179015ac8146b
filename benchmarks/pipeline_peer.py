"""The peer: what a competent analyst would write with pandas and lifelines.

Units that have not failed get their age times the claims' mean rate, up to the warranty's limit.
It prints the Kaplan-Meier share of "mode 1" failed by 60,000 miles.
"""

import pandas as pd
from lifelines import KaplanMeierFitter, WeibullFitter

sales = pd.read_csv("data/sales.csv", parse_dates=["sale_date", "build_date"])
claims = pd.read_csv("data/claims.csv", parse_dates=["repair_date", "report_date"])
sales = sales.drop_duplicates("unit_id").set_index("unit_id")
claims = claims.drop_duplicates("claim_id").join(sales["sale_date"], on="unit_id", how="inner")

claim_age = (claims["repair_date"] - claims["sale_date"]).dt.days
rate = (claims["mileage"] / claim_age)[claim_age >= 30].mean()
age = (claims["report_date"].max() - sales["sale_date"]).dt.days
driven = (age * rate).clip(upper=80_000)

share_failed = {}
for mode, of_mode in claims.groupby("failure_mode"):
    first = of_mode.groupby("unit_id")["mileage"].min().reindex(sales.index)
    lives = pd.DataFrame({"mileage": first.fillna(driven).clip(lower=1), "failed": first.notna()})
    # Summed to weights; on the rows themselves, the fits take many minutes.
    lives = lives.value_counts().reset_index()
    given = {"durations": lives.mileage, "event_observed": lives.failed, "weights": lives["count"]}
    share_failed[mode] = 1 - KaplanMeierFitter().fit(**given).predict(60_000)
    WeibullFitter().fit(**given)
print(share_failed["mode 1"])
