-- One row a file and a combination of dates, spelling, cover and batch. A quarter or a year has a
-- row for each month, the `nth` from 0, each with the whole period's units.
CREATE OR REPLACE TEMP TABLE sales_cells AS
-- The plain rows, which are the millions, are summed apart: it takes half the time.
WITH special AS (
    SELECT row FROM derived.sales_remarks
    WHERE coalesce(period_months, warranty_months, warranty_mileage, year(warranty_end)) IS NOT NULL
    UNION
    SELECT row FROM derived.sales SEMI JOIN batches ON batch = unit_id
    UNION
    SELECT row FROM derived.summed_rows
),

-- A cohort needs only the month in which a sold unit was built, which makes far fewer cells. The
-- day is for sales_lags and pool_cells, so it is kept if any unit or claim will need those.
needs AS (
    SELECT EXISTS (FROM valid_sales WHERE sale_date IS NULL) OR EXISTS (FROM pool_choices) AS days
),

summed AS (
    SELECT
        file, sale_date, end_date, spelling, unit_id IS NULL OR quantity > 1 AS unnamed,
        if(days OR unnamed, build_date, month_start(build_date)) AS build_date,
        quantity = 0 AS empty, count(*) AS row_count, sum(quantity) AS units
    FROM valid_sales ANTI JOIN special USING (row)
    CROSS JOIN needs
    GROUP BY ALL
    UNION ALL BY NAME
    SELECT
        file, sale_date, build_date, end_date, spelling, unit_id IS NULL OR quantity > 1 AS unnamed,
        quantity = 0 AS empty, sum(coalesce(weight, 1))::BIGINT AS row_count,
        sum(quantity * coalesce(weight, 1)) AS units,
        batch, period_months, warranty_months, warranty_mileage, warranty_end
    FROM valid_sales SEMI JOIN special USING (row)
    LEFT JOIN batches ON batch = unit_id            -- many to one
    LEFT JOIN derived.summed_rows USING (row, file) -- one to one
    GROUP BY ALL
),

months AS (
    SELECT
        *, coalesce(sale_date, build_date) AS first_day,
        if(period_months IS NULL, first_day, least(
            greatest(mid_month((first_day + to_months(nth::INTEGER))::DATE), build_date), end_date
        )) AS day
    FROM (SELECT *, unnest(range(coalesce(period_months, 1))) AS nth FROM summed)
)

SELECT
    file, groups, batch, unnamed, empty, first_day, period_months, nth,
    if(months.sale_date IS NULL, NULL, day) AS sale_date,
    if(months.sale_date IS NULL, day, months.build_date) AS build_date, end_date,
    own_days(
        warranty_months, warranty_end, day + if(months.sale_date IS NULL, $lag_days::INTEGER, 0),
        $days_per_month
    ) AS warranty_days,
    warranty_mileage, if(nth = 0, row_count, 0) AS row_count, units,
    unit_cell(
        months.sale_date, months.build_date, end_date, groups, period_months, warranty_months,
        warranty_mileage, warranty_end
    ) AS unit_cell
FROM months
JOIN derived.spellings USING (spelling);            -- many to one
