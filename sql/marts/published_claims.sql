-- One row a line of the current claims files, with what became of it.
CREATE OR REPLACE TEMP VIEW published_claims AS
SELECT
    d.row, d.claim_id, d.unit_id, c.mode, coalesce(c.sale_date, d.sale_date) AS sale_date,
    coalesce(c.build_date, d.build_date) AS build_date,
    coalesce(c.repair_date, d.repair_date) AS repair_date,
    if(c.row IS NULL, d.report_date, c.report_date) AS report_date,
    c.repair_date - c.sale_date AS age_days, if(c.row IS NULL, d.mileage, c.mileage) AS mileage,
    d.cost, coalesce(c.quantity, d.quantity, 1) AS quantity, d.comment,
    coalesce(o.outcome, s.outcome, 'used') AS outcome, coalesce(o.reason, s.reason) AS reason,
    d.origin, d.line, c.sales_row, coalesce(r.repair, d.row) AS repair,
    CASE
        WHEN c.code IN ('past_months', 'past_mileage') THEN 'goodwill'
        WHEN c.code IN ('campaign', 'pre_delivery') THEN replace(c.code, '_', '-')
    END AS out_of_cover
FROM derived.with_own_lines('derived.claims') AS d
LEFT JOIN classified_claims AS c USING (row)                                    -- one to one
LEFT JOIN line_repairs AS r USING (row)                                         -- one to one
LEFT JOIN (FROM derived.omitted_rows WHERE source = 'claims') AS o USING (row)  -- one to one
LEFT JOIN (FROM derived.superseded_rows JOIN reasons USING (code)) AS s USING (row);
