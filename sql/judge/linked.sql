-- Claims and readings beside their units, with the faults that hold on any as-of date.

-- The date by which claims know a cohort: the 15th, where they give its month alone.
SET VARIABLE claims_by_month = $by_month
    AND (SELECT coalesce(bool_and(day(sale_date) = 15), false) FROM derived.claims);
CREATE OR REPLACE TEMP MACRO as_claimed(sale_date) AS
    sale_date + CASE WHEN getvariable('claims_by_month') THEN 15 - day(sale_date) ELSE 0 END::INTEGER;

-- One row a claim line in force.
CREATE OR REPLACE TEMP TABLE linked_claims AS
WITH sale_dates AS (
    SELECT as_claimed(sale_date) AS sale_date, bool_or(unnamed) AS has_unnamed
    FROM sales_cells
    WHERE NOT empty
    GROUP BY ALL
),

-- A labour line often leaves the mode to its repair's parts line. One row such a repair.
repair_modes AS (
    SELECT unit_id, repair_date, min(failure_mode) AS failure_mode
    FROM derived.claims
    ANTI JOIN derived.overruled USING (row)
    SEMI JOIN (FROM derived.claims WHERE failure_mode IS NULL) USING (unit_id, repair_date)
    WHERE bad_reason IS NULL AND failure_mode IS NOT NULL
    GROUP BY unit_id, repair_date
),

linked AS (
    SELECT
        c.row, c.file, c.origin, c.line, c.key, c.claim_id, c.unit_id,
        c.report_date, c.mileage, c.cost, coalesce(c.failure_mode, r.failure_mode, '') AS failure_mode,
        u.sales_row, u.build_date, u.end_date,
        u.sales_row IS NULL AS by_cohort,
        -- Beside a unit_id, a quantity counts parts.
        CASE WHEN c.unit_id IS NULL THEN coalesce(c.quantity, 1) ELSE 1 END AS quantity,
        CASE
            WHEN by_cohort THEN coalesce(d.sale_date, m.sale_date, c.sale_date) ELSE u.sale_date
        END AS sold,
        -- A month taken at its middle must not put a repair outside the unit's service.
        CASE
            WHEN $by_month AND c.repair_date < coalesce(sold, u.build_date)
                AND last_day(c.repair_date) >= coalesce(sold, u.build_date)
                THEN coalesce(sold, u.build_date)
            WHEN $by_month AND c.repair_date > u.end_date AND last_day(u.end_date) >= c.repair_date
                THEN u.end_date
            ELSE c.repair_date
        END AS repair_date,
        coalesce(u.groups, c.groups, '') AS groups,
        coalesce(d.has_unnamed, m.has_unnamed) AS has_unnamed
    FROM derived.claims AS c
    ANTI JOIN derived.overruled AS o ON o.row = c.row
    LEFT JOIN named_units AS u ON u.unit_id = c.unit_id         -- many to one
    LEFT JOIN repair_modes AS r                                 -- many to one
        ON r.unit_id = c.unit_id AND r.repair_date = c.repair_date
    LEFT JOIN sale_dates AS d ON d.sale_date = c.sale_date      -- many to one
    -- Sales given by the month stand on its 15th.
    LEFT JOIN sale_dates AS m                                   -- many to one
        ON m.sale_date = CASE WHEN $by_month THEN c.sale_date + (15 - day(c.sale_date))::INTEGER END
    WHERE c.bad_reason IS NULL
)

SELECT
    * EXCLUDE (has_unnamed, sold),
    sold AS sale_date,
    greatest(repair_date, report_date) AS known_date,
    CASE
        WHEN repair_date IS NULL AND mileage IS NULL THEN 'no_claim'
        WHEN quantity = 0 THEN 'no_quantity'
        WHEN by_cohort AND unit_id IS NOT NULL AND has_unnamed IS NOT true THEN 'unknown_unit'
        WHEN by_cohort AND has_unnamed IS NULL THEN 'unknown_cohort'
        WHEN repair_date < build_date THEN 'before_build'
        WHEN repair_date < sold AND (
            mileage > $most_delivery_mileage
            OR (build_date IS NULL AND sold - repair_date > $most_days_before_sale)
        ) THEN 'before_sale'
        WHEN repair_date > end_date THEN 'after_end'
        WHEN repair_date - report_date > $most_days_reported_early THEN 'after_report'
        WHEN report_date < coalesce(build_date, sold - $most_days_before_sale)
            AND repair_date IS NULL THEN 'reported_before_sale'
    END AS fault
FROM linked;

-- One row a reading in force.
CREATE OR REPLACE TEMP TABLE linked_readings AS
SELECT
    r.row, r.file, r.origin, r.line, r.unit_id, r.reading_date, r.mileage,
    u.sales_row, u.sale_date, u.build_date, u.end_date, u.groups,
    CASE
        WHEN u.sales_row IS NULL THEN 'unknown_unit'
        WHEN r.reading_date < u.build_date THEN 'read_before_build'
    END AS fault
FROM derived.readings AS r
ANTI JOIN derived.overruled AS o ON o.row = r.row
LEFT JOIN named_units AS u ON u.unit_id = r.unit_id             -- many to one
WHERE r.bad_reason IS NULL;
