-- One row a file of output/data/units/, with a `digest` that changes if its rows do.
CREATE OR REPLACE TEMP TABLE unit_parts AS
SELECT
    part, min(file) AS file, min(row) AS first_row, max(row) AS last_row,
    bit_xor(hash(row, cell, build_date, quantity)) AS digest
FROM published_units
WHERE coalesce(sale_date, build_date) <= $as_of
GROUP BY part
ORDER BY part;
