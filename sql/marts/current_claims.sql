-- One row a current claim line. For analysts: docs/nightly.md describes it, so it stays.
CREATE OR REPLACE VIEW current_claims AS
SELECT
    c.claim_id, c.unit_id, c.sale_date, c.repair_date, c.report_date, c.mileage, c.failure_mode,
    c.cost, c.quantity, a.reason AS excluded_because, f.name AS file, c.line, c.comment
FROM derived.with_own_lines('derived.claims') AS c
JOIN main.files AS f ON f.file = c.origin
ANTI JOIN derived.superseded_rows AS o ON o.row = c.row
LEFT JOIN derived.omitted_rows AS a ON a.row = c.row
WHERE a.outcome IS DISTINCT FROM 'rejected';
