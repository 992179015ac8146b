-- One row a build date, lag and combination of labels, of the units that have both dates.
-- It serves to date the others, and so is empty if every unit has a sale date.
CREATE OR REPLACE TEMP TABLE sales_lags AS
SELECT build_date, sale_date - build_date AS lag_days, grouping_id, sum(units) AS units
FROM classified_cells
WHERE code IS NULL AND sale_date IS NOT NULL AND build_date IS NOT NULL
    AND EXISTS (FROM cohorts WHERE sale_date IS NULL)
GROUP BY ALL
ORDER BY build_date, lag_days, grouping_id;
