-- name: to_type_again
-- The rows of $base that are typed again even if unchanged: those with a fault or a missing value,
-- and those that share a key, which the count of changes needs in both snapshots.
CREATE OR REPLACE TEMP TABLE typed_again AS
SELECT row FROM query_table('derived.' || if($source = 'sales', 'sales_remarks', $source))
WHERE file = $base AND bad_reason IS NOT NULL
UNION
SELECT row FROM derived.missing WHERE file = $base
UNION
SELECT row FROM query_table('derived.' || $source)
WHERE file = $base AND key_hash IN (SELECT key_hash FROM derived.repeats WHERE file = $base);

FROM typed_again ORDER BY row;

-- name: add_moved_lines
INSERT INTO derived.moved_lines SELECT $file, row, line - row FROM incoming;

-- name: take_over
CREATE OR REPLACE TEMP TABLE left_behind AS
FROM typed_again UNION ALL SELECT (origin::BIGINT << 32) + nth FROM text_dropped WHERE file = $file;

UPDATE derived.sales SET file = $file WHERE file = $base AND row NOT IN (FROM left_behind);
UPDATE derived.sales_remarks SET file = $file WHERE file = $base AND row NOT IN (FROM left_behind);
UPDATE derived.claims SET file = $file WHERE file = $base AND row NOT IN (FROM left_behind);
UPDATE derived.readings SET file = $file WHERE file = $base AND row NOT IN (FROM left_behind);

-- name: filled
-- The number of values in some columns of the rows taken over.
SELECT count(COLUMNS($columns))
FROM query_table('derived.' || $name)
WHERE file = $file AND row >> 32 <> $file AND row NOT IN (FROM typed_again);

-- name: add_overlap
INSERT INTO derived.repeats
SELECT DISTINCT $source, $file, key_hash
FROM query_table('derived.' || $source)
WHERE file = $file AND origin <> $file AND key_hash IN (
    SELECT key_hash FROM query_table('derived.' || $source) WHERE file = $file AND origin = $file
);
