-- For analysts. docs/nightly.md describes these, so their names and columns stay.

-- One row a sales row in force.
CREATE OR REPLACE VIEW current_sales AS
SELECT
    s.unit_id, s.sale_date, s.build_date, s.end_date, coalesce(s.quantity, 1) AS quantity,
    string_split(s.groups, chr(31)) AS groups, f.name AS file, s.line
FROM derived.sales AS s
JOIN main.files AS f ON f.file = s.origin
ANTI JOIN derived.overruled AS o ON o.row = s.row
ANTI JOIN derived.set_aside AS a ON a.row = s.row;

-- One row a claim line in force.
CREATE OR REPLACE VIEW current_claims AS
SELECT
    c.claim_id, c.unit_id, c.sale_date, c.repair_date, c.report_date, c.mileage, c.failure_mode,
    c.cost, c.quantity, a.reason AS excluded_because, f.name AS file, c.line
FROM derived.claims AS c
JOIN main.files AS f ON f.file = c.origin
ANTI JOIN derived.overruled AS o ON o.row = c.row
LEFT JOIN derived.set_aside AS a ON a.row = c.row
WHERE a.outcome IS DISTINCT FROM 'rejected';

-- One row a rejected row.
CREATE OR REPLACE VIEW rejected_rows AS
SELECT a.source, f.name AS file, a.line, a."column", a.value, a.reason, a.remedy
FROM derived.set_aside AS a
JOIN main.files AS f ON f.file = a.origin
WHERE a.outcome = 'rejected';

-- One row a published run and target.
CREATE OR REPLACE VIEW target_history AS
SELECT
    run, started_utc, as_of,
    unnest(
        from_json(
            record -> 'targets',
            '[{"mode": "VARCHAR", "scale": "VARCHAR", "at": "DOUBLE", "required": "DOUBLE",
               "reliability": "DOUBLE", "lower": "DOUBLE", "upper": "DOUBLE",
               "verdict": "VARCHAR"}]'
        ),
        recursive := true
    )
FROM main.runs
WHERE published;
