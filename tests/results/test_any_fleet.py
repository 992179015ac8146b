"""Whatever the fleet, the results are whole and hold together."""

from hypothesis import given
from hypothesis import strategies as st

from tests.fleets import results_of, typed


@st.composite
def fleets(draw):
    ages = draw(st.lists(st.sampled_from([0, 1, 2, 30, 365, 366, 1500]), min_size=1, max_size=6))
    ages *= draw(st.sampled_from([1, 40]))
    limit = draw(st.sampled_from([None, 5_000]))
    claims = []
    for unit in range(draw(st.sampled_from([0, 1, 2, 12, 60]))):
        unit %= len(ages)
        age = int(ages[unit] * draw(st.sampled_from([0, 0.3, 0.7, 1])))
        mileage = min(age * draw(st.sampled_from([0, 10, 33, 80.0])), limit or 1e9)
        known = draw(st.sampled_from([(age, mileage)] * 4 + [(None, mileage), (age, None)]))
        claims.append((unit, *known, draw(st.sampled_from("ab"))))
    usage = st.sampled_from([{}, *({"median_per_year": 12_000, "sigma": s} for s in (0, 0.5))])
    return typed(
        ages,
        claims,
        usage=draw(usage),
        warranty={"months": draw(st.sampled_from([None, 60])), "mileage": limit},
        modes={"b": {"driver": draw(st.sampled_from(["age", "mileage"]))}},
        analysis={"after_claim": draw(st.sampled_from(["repaired", "removed"]))},
        targets=[
            {"mileage": 4_000, "reliability": 0.9},
            {"mode": "a", "age_days": 365, "reliability": 0.5},
        ],
    )


@given(fleets())
def test_figures_are_ordered_shares(fleet):
    results = results_of(*fleet)
    assert "NaN" not in results.model_dump_json()
    for mode in [results.any_failure, *results.modes]:
        for scale in mode.scales:
            rows = [row for row in scale.table if row.reliability is not None]
            for row in rows:
                assert 0 <= row.lower <= row.reliability + 1e-9 <= row.upper + 2e-9 <= 1 + 3e-9
            shares = [round(row.reliability, 9) for row in rows]
            assert shares == sorted(shares, reverse=True)
    for target in results.targets:
        assert (target.reliability is None) == (target.no_figure is not None)
    for month in results.forecast:
        assert 0 <= month.lower <= month.claims <= month.upper < 1e7
