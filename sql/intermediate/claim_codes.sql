-- One row a claim line that loses a value, or has a `code` of why it is not used on the as-of date.
-- Faults come first, so that an earlier date does not hide them; dates past $horizon are taken to
-- be mistyped.
CREATE OR REPLACE TEMP TABLE claim_codes AS
-- A claim with a repair date can do without an impossible mileage or report date.
WITH doubted AS (
    SELECT
        *, coalesce(sale_date, build_date, first_day) AS started,
        too_far(mileage, coalesce(repair_date, report_date, $horizon) - started, $most_per_day)
            AS impossible,
        if(impossible AND repair_date IS NOT NULL, mileage, NULL) AS lost_mileage,
        if(report_date > $horizon AND repair_date IS NOT NULL, report_date, NULL) AS lost_report
    FROM labelled_claims
),

covered AS (
    SELECT
        * REPLACE (
            nullif(mileage, lost_mileage) AS mileage, nullif(report_date, lost_report) AS report_date
        ),
        -- A claim on a pool is in cover if it would be on any of the pool's units.
        greatest(
            cover(coalesce(warranty_days, pool_days), part_days, $warranty_days),
            if(usual_days, cover(NULL, part_days, $warranty_days), NULL)
        ) AS most_days,
        greatest(
            cover(coalesce(warranty_mileage, pool_mileage), part_mileage, $warranty_mileage),
            if(usual_mileage, cover(NULL, part_mileage, $warranty_mileage), NULL)
        ) AS most_mileage
    FROM doubted
)

SELECT
    row, lost_mileage, lost_report,
    CASE
        WHEN fault IS NOT NULL THEN fault
        WHEN coalesce(repair_date, report_date) < $records_from::DATE THEN 'before_records'
        WHEN coalesce(first_day, started) > $horizon THEN 'unknown_unit'
        WHEN repair_date > $horizon THEN 'future_repair'
        WHEN report_date > $horizon THEN 'future_report'
        WHEN impossible AND repair_date IS NULL THEN 'impossible_mileage'
        WHEN greatest(repair_date, report_date) > $as_of THEN 'later'
        WHEN report_date IS NULL AND seen_later THEN 'later'
        WHEN greatest(first_day, started) > $as_of THEN 'unit_later'
        WHEN campaign THEN 'campaign'
        WHEN repair_date < sale_date THEN 'pre_delivery'
        WHEN repair_date - coalesce(last_sale, sale_date) > most_days THEN 'past_months'
        WHEN mileage > most_mileage THEN 'past_mileage'
    END AS code
FROM covered
WHERE code IS NOT NULL OR lost_mileage IS NOT NULL OR lost_report IS NOT NULL;
