-- The typed rows of the current files. They are no part of the stored format: another release
-- drops them and makes its own from the text.
DROP SCHEMA IF EXISTS derived CASCADE;
CREATE SCHEMA derived;

CREATE TABLE derived.maker AS SELECT $maker::VARCHAR AS maker;

-- One row a file whose rows are here.
CREATE TABLE derived.typed (
    file INTEGER, fingerprint VARCHAR, notes VARCHAR, by_month BOOLEAN, filled VARCHAR,
    parser VARCHAR, used VARCHAR
);

-- In sales, claims and readings, one row a row of a file. `row` is unique over all current files,
-- and is the number of its stored text.
-- `line` is a line of `origin`: the file itself, or an earlier snapshot that had the same row.
-- `groups` has the values of group_by, joined by chr(31). A `filtered` row is one that `keep` or
-- `drop` leaves out: its `bad_reason` says which, and unlike a bad row it amends earlier ones.
-- `key_hash` finds candidates: rows that share one are then compared by their keys. Identifiers
-- are left uncompressed, which halves the time that loading takes. A column `AS (NULL)` is stored
-- only once a file fills it: see warehouse/columns.py.
CREATE TABLE derived.sales (
    row BIGINT, file INTEGER USING COMPRESSION rle, origin INTEGER USING COMPRESSION rle,
    shift BIGINT USING COMPRESSION rle,  -- stored for `line`, since it seldom changes
    line BIGINT AS (row + shift),
    key_hash UBIGINT USING COMPRESSION uncompressed,
    unit_id VARCHAR USING COMPRESSION uncompressed,
    sale_date DATE, build_date DATE, end_date DATE AS (NULL), quantity DOUBLE AS (NULL),
    spelling UINTEGER AS (NULL),     -- stands for its `groups`
    scanned VARCHAR AS (NULL)        -- the values of [alerts] scan, joined likewise
);

-- One row a number that stands for the `groups` of sales rows: see warehouse/spellings.py.
-- The rules take a row with no number to have 0.
CREATE TABLE derived.spellings (spelling UINTEGER, groups VARCHAR);
INSERT INTO derived.spellings VALUES (0, '');

-- Few sales rows have these, and even empty they would add a third to the time of loading.
CREATE TABLE derived.sales_remarks (
    row BIGINT, file INTEGER,
    key VARCHAR,                     -- only where no unit_id names one unit
    batch VARCHAR,                   -- a unit_id with a quantity, or with a period for its date
    period_months TINYINT,           -- 3 or 12 where the row's date opens a quarter or a year
    warranty_months DOUBLE, warranty_mileage DOUBLE, warranty_end DATE,
    bad_column VARCHAR, bad_value VARCHAR, bad_reason VARCHAR, filtered BOOLEAN
);

CREATE TABLE derived.claims (
    row BIGINT, file INTEGER, origin INTEGER, line BIGINT,
    key VARCHAR AS (NULL),           -- only where there is no claim_id
    key_hash UBIGINT USING COMPRESSION uncompressed,
    claim_id VARCHAR USING COMPRESSION uncompressed,
    unit_id VARCHAR USING COMPRESSION uncompressed,
    repair_date DATE, report_date DATE, mileage DOUBLE, failure_mode VARCHAR, cost DOUBLE,
    sale_date DATE AS (NULL), build_date DATE AS (NULL),
    sale_months TINYINT AS (NULL), build_months TINYINT AS (NULL),  -- 1, 3 or 12 for a period
    quantity DOUBLE AS (NULL), groups VARCHAR AS (NULL),
    others UBIGINT,                  -- a hash of the columns that we do not use
    currency VARCHAR AS (NULL), comment VARCHAR AS (NULL),
    campaign BOOLEAN AS (NULL), failed BOOLEAN AS (NULL),
    bad_column VARCHAR AS (NULL), bad_value VARCHAR AS (NULL), bad_reason VARCHAR AS (NULL),
    filtered BOOLEAN AS (NULL)
);

CREATE TABLE derived.readings (
    row BIGINT, file INTEGER, origin INTEGER, line BIGINT,
    key_hash UBIGINT USING COMPRESSION uncompressed,
    unit_id VARCHAR, reading_date DATE, mileage DOUBLE,
    bad_column VARCHAR AS (NULL), bad_value VARCHAR AS (NULL), bad_reason VARCHAR AS (NULL),
    filtered BOOLEAN AS (NULL)
);

-- One row a value that a row has to do without. `ours` is our name for its column.
CREATE TABLE derived.missing (
    row BIGINT, file INTEGER, origin INTEGER, line BIGINT, ours VARCHAR,
    bad_column VARCHAR, bad_value VARCHAR, bad_reason VARCHAR
);

-- One row a run of a snapshot's rows, from `first_row` on, each of whose lines is its `row` + `shift`.
CREATE TABLE derived.moved_lines (file INTEGER, first_row BIGINT, shift BIGINT);

-- The rows of a table, with their lines in their own file wherever those are known.
CREATE MACRO derived.with_own_lines(name) AS TABLE
FROM query_table(name) WHERE origin = file
UNION ALL
SELECT r.* REPLACE (coalesce(m.file, origin) AS origin, coalesce(row + m.shift, line) AS line)
FROM (FROM query_table(name) WHERE origin <> file) AS r
ASOF LEFT JOIN derived.moved_lines AS m ON m.file = r.file AND r.row >= m.first_row;

-- One row a hash that a snapshot holds twice; or, with no file, that a source's increments do.
-- Only rows with these hashes can repeat, contradict or amend one another.
CREATE TABLE derived.repeats (source VARCHAR, file INTEGER, key_hash UBIGINT);

-- One row a claim line that a snapshot was the first to hold; and one a snapshot so scanned.
CREATE TABLE derived.first_lines (file INTEGER, key VARCHAR, known_date DATE);
CREATE TABLE derived.scanned_snapshots (file INTEGER, fingerprint VARCHAR);
