-- The formulas that several tables share.

-- A date given by its month alone stands on the 15th.
CREATE OR REPLACE TEMP MACRO mid_month(day) AS day + (15 - day(day))::INTEGER;

CREATE OR REPLACE TEMP MACRO month_start(day) AS mid_month(day) - 14;

-- The first day of the calendar's period of so many months that holds a day; with 0, the day.
CREATE OR REPLACE TEMP MACRO period_start(day, months) AS
    if(months = 0, day, make_date(year(day), (month(day) - 1) // months * months + 1, 1));

-- The name of the units sold in one period and built in another. A period of NULL months is any
-- time, and 0 months with no day stands for the units that have no sale date.
CREATE OR REPLACE TEMP MACRO pool_name(sold, sale_months, built, build_months) AS concat(
    sale_months, ' ', period_start(sold, sale_months), ' ',
    build_months, ' ', period_start(built, build_months)
);

-- What the units of a cohort have in common, apart from their own rate of use.
CREATE OR REPLACE TEMP MACRO cohort_key(sold, built, ended, grouping_id, days, mileage, as_of) AS {
    sale_date: sold, build_date: if(sold IS NULL, built, month_start(built)),
    end_date: if(ended < as_of, ended, NULL), grouping_id: grouping_id,
    warranty_days: days, warranty_mileage: mileage
};

-- A number that sales rows share if they fall into the same cohorts on every as-of date.
CREATE OR REPLACE TEMP MACRO unit_cell(sold, built, ended, groups, period, months, mileage, last_day) AS (
    hash(
        sold, if(sold IS NULL OR period > 1, built, month_start(built)), ended, groups, period,
        months, mileage, last_day
    ) >> 1
)::BIGINT;

-- A unit's own last covered age: the earlier of its months and its last day. It is rounded as
-- Warranty.days is, and at most 100 years.
CREATE OR REPLACE TEMP MACRO own_days(months, last_day, started, days_per_month) AS if(
    months IS NULL AND last_day IS NULL, NULL,
    greatest(1, least(round_even(months * days_per_month, 0), last_day - started, 36525))
)::DOUBLE;

-- A limit of cover: the longer of the unit's and the part's, and with neither that of [warranty].
CREATE OR REPLACE TEMP MACRO cover(own, part, usual) AS
    coalesce(greatest(own, part), usual, 'inf'::DOUBLE);

-- A cost as a decimal, whose sums are the same in any order. The contract keeps costs below 1e12.
CREATE OR REPLACE TEMP MACRO exact(cost) AS cost::DECIMAL(18, 6);

-- What the lines of one unit, or else of one claim_id, have in common.
CREATE OR REPLACE TEMP MACRO owner(sales_row, claimant, line_row) AS
    (coalesce(sales_row, if(claimant IS NULL, line_row, 0)), claimant);

-- A unit whose age is not known may be decades old.
CREATE OR REPLACE TEMP MACRO too_far(mileage, age_days, most_per_day) AS
    mileage > most_per_day * (greatest(coalesce(age_days, 10000), 0) + 30);

-- Why a sales row is listed as not used.
CREATE OR REPLACE TEMP MACRO sale_code(undated, day, empty, horizon) AS CASE
    WHEN empty THEN 'no_quantity'
    WHEN day > horizon THEN if(undated, 'future_build', 'future_sale')
END;

-- Whether the values of [alerts] scan at these positions are each in their list, in any case.
CREATE OR REPLACE TEMP MACRO has_values(scanned, positions, wanted) AS
    len(positions) = 0 OR list_bool_and(list_transform(
        positions::INTEGER[], lambda p, n: list_contains(
            list_transform((wanted::VARCHAR[][])[n], lambda v: lower(v)),
            lower(split_part(coalesce(scanned, ''), chr(31), p))
        )
    ));

-- Whether a day lies between the first and the last of some months, such as 2025-03. None is any.
CREATE OR REPLACE TEMP MACRO in_months(day, months) AS len(months) = 0 OR day BETWEEN
    ((months::VARCHAR[])[1] || '-01')::DATE AND last_day(((months::VARCHAR[])[-1] || '-01')::DATE);
