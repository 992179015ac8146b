-- One row a sales row that has a usage rate of its own, with its cohort and its part of the
-- cohort's sums.
CREATE OR REPLACE TEMP VIEW rated_units AS
SELECT
    sales_row AS row, k.cohort::INTEGER AS cohort, coalesce(log_ages, log_age) AS log_ages,
    coalesce(squares, log_age * log_age) AS squares
FROM unit_cohorts AS u
JOIN cohorts AS k                                   -- many to one
    ON k.cohort_key IS NOT DISTINCT FROM u.cohort_key AND k.own_rate_step = u.own_rate_step
LEFT JOIN derived.summed_rows AS s ON s.row = sales_row;    -- one to one
