"""Prints lifelines' Kaplan-Meier figures for the drives. Give it the path of drives-2013.csv."""

import sys

if __name__ == "__main__":
    import lifelines
    import pandas as pd

    drives = pd.read_csv(sys.argv[1], parse_dates=["min_date", "max_date", "first_fail"])
    age = (drives["first_fail"].fillna(drives["max_date"]) - drives["min_date"]).dt.days
    fit = lifelines.KaplanMeierFitter().fit(age, drives["first_fail"].notna())
    print(lifelines.__version__, fit.predict([1, 30, 90, 180, 250, 265]).round(9).to_dict())
