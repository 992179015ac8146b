-- The typed rows of the files in use. They are no part of the stored format: another release
-- drops them and makes its own from the text.
DROP SCHEMA IF EXISTS derived CASCADE;
CREATE SCHEMA derived;

CREATE TABLE derived.maker AS SELECT $maker::VARCHAR AS maker;

-- One row a file whose rows are here.
CREATE TABLE derived.typed (file INTEGER, fingerprint VARCHAR, notes VARCHAR, by_month BOOLEAN);

-- In sales, claims and readings, one row a row of a file. `row` is unique over all of them. `line`
-- is a line of `origin`: the file itself, or the earlier snapshot that holds the row's text.
-- `groups` has the values of group_by, joined by chr(31).
-- `key_hash` is only a sieve: rows that share one are then compared by their keys. Identifiers
-- are left uncompressed, which halves the time that loading takes.
CREATE TABLE derived.sales_rows (
    row BIGINT, file INTEGER, origin INTEGER, line BIGINT,
    key_hash UBIGINT USING COMPRESSION uncompressed,
    unit_id VARCHAR USING COMPRESSION uncompressed,
    sale_date DATE, build_date DATE, end_date DATE, quantity DOUBLE, groups VARCHAR
);

-- Few sales rows have these, and even empty they would add a third to the time of loading.
CREATE TABLE derived.sales_remarks (
    row BIGINT, file INTEGER,
    key VARCHAR,                     -- only where there is no unit_id
    bad_column VARCHAR, bad_value VARCHAR, bad_reason VARCHAR
);

CREATE VIEW derived.sales AS
FROM derived.sales_rows LEFT JOIN derived.sales_remarks USING (row, file);  -- one to one

CREATE TABLE derived.claims (
    row BIGINT, file INTEGER, origin INTEGER, line BIGINT,
    key VARCHAR USING COMPRESSION uncompressed,
    key_hash UBIGINT USING COMPRESSION uncompressed,
    claim_id VARCHAR, unit_id VARCHAR, sale_date DATE, repair_date DATE, report_date DATE,
    mileage DOUBLE, failure_mode VARCHAR, cost DOUBLE, quantity DOUBLE, groups VARCHAR,
    others UBIGINT,                  -- a hash of the columns that we do not use
    bad_column VARCHAR, bad_value VARCHAR, bad_reason VARCHAR
);

CREATE TABLE derived.readings (
    row BIGINT, file INTEGER, origin INTEGER, line BIGINT,
    key_hash UBIGINT USING COMPRESSION uncompressed,
    unit_id VARCHAR, reading_date DATE, mileage DOUBLE,
    bad_column VARCHAR, bad_value VARCHAR, bad_reason VARCHAR
);

-- One row a hash that a snapshot holds twice; or, with no file, that a source's increments do.
-- Only rows with these hashes can repeat, contradict or amend one another.
CREATE TABLE derived.repeats (source VARCHAR, file INTEGER, key_hash UBIGINT);

-- One row a claim line that a snapshot was the first to hold.
CREATE TABLE derived.sightings (file INTEGER, key VARCHAR, known_date DATE);
CREATE TABLE derived.sighted (file INTEGER, fingerprint VARCHAR);

-- One row a row that gives way to another, or contradicts one.
CREATE TABLE derived.overruled (source VARCHAR, row BIGINT, file INTEGER, code VARCHAR);

-- One row a row that the last run lists as rejected or excluded.
CREATE TABLE derived.set_aside (
    source VARCHAR, row BIGINT, file INTEGER, origin INTEGER, line BIGINT, code VARCHAR,
    outcome VARCHAR, "column" VARCHAR, value VARCHAR, reason VARCHAR, remedy VARCHAR
);

-- The three sources in one shape, for the rules that compare rows with the same key:
--   identity, odometer  in one file, rows of a key must agree on these
--   content             what an amendment changes
--   countable           identical rows in one file are so many units, and no repeats
--   blank               not a record at all
CREATE VIEW derived.sales_keyed AS
SELECT
    row, file, coalesce(unit_id, key) AS key, key_hash, bad_reason IS NOT NULL AS faulty,
    bad_value,
    CASE WHEN unit_id IS NOT NULL THEN (sale_date, build_date, end_date, lower(groups)) END
        AS identity,
    NULL::DOUBLE AS odometer,
    (sale_date, build_date, end_date, coalesce(quantity, 1), lower(groups)) AS content,
    0 AS others, unit_id IS NULL AS countable, false AS blank
FROM derived.sales;

CREATE VIEW derived.claims_keyed AS
SELECT
    row, file, key, key_hash, bad_reason IS NOT NULL AS faulty, bad_value,
    CASE WHEN claim_id IS NOT NULL THEN (unit_id, repair_date) END AS identity,
    CASE WHEN claim_id IS NOT NULL THEN mileage END AS odometer,
    (
        unit_id, sale_date, repair_date, report_date, mileage, lower(failure_mode), cost,
        quantity, lower(groups)
    ) AS content,
    others, unit_id IS NULL AND claim_id IS NULL AS countable,
    repair_date IS NULL AND mileage IS NULL AS blank
FROM derived.claims;

CREATE VIEW derived.readings_keyed AS
SELECT
    row, file, concat(unit_id, chr(31), reading_date) AS key, key_hash,
    bad_reason IS NOT NULL AS faulty, bad_value, NULL::INTEGER AS identity,
    NULL::DOUBLE AS odometer, mileage AS content, 0 AS others, false AS countable, false AS blank
FROM derived.readings;
