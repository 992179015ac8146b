-- One row a current sales row. For analysts: docs/nightly.md describes it, so it stays.
CREATE OR REPLACE VIEW current_sales AS
SELECT
    if(weight IS NULL, s.unit_id, NULL) AS unit_id, s.sale_date, s.build_date, s.end_date,
    coalesce(s.quantity, 1) * coalesce(weight, 1) AS quantity,
    string_split(g.groups, chr(31)) AS groups, f.name AS file, s.line
FROM derived.with_own_lines('derived.sales') AS s
JOIN main.files AS f ON f.file = s.origin
LEFT JOIN derived.spellings AS g ON g.spelling = s.spelling
LEFT JOIN derived.summed_rows AS w ON w.row = s.row
ANTI JOIN derived.superseded_rows AS o ON o.row = s.row
ANTI JOIN (FROM derived.sales_remarks WHERE filtered) AS r ON r.row = s.row
ANTI JOIN derived.omitted_rows AS a ON a.row = s.row;
