-- Format 1. A released migration is never edited: add another.

-- One row.
CREATE TABLE warehouse_format (format INTEGER NOT NULL);
INSERT INTO warehouse_format VALUES (0);

-- One row a content of a source, however often and under whatever names it came.
CREATE TABLE files (
    file INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    name VARCHAR NOT NULL,           -- its first name, relative to the project
    sha256 VARCHAR NOT NULL,
    opened_with VARCHAR NOT NULL,    -- JSON: the settings that chose its text, such as the sheet
    header VARCHAR[] NOT NULL,
    nevada BOOLEAN NOT NULL,
    notes VARCHAR NOT NULL,          -- JSON: remarks on how it was opened
    base INTEGER,                    -- the file against which only its changes are stored
    row_count BIGINT NOT NULL,
    run INTEGER NOT NULL,            -- the run that loaded it
    turn INTEGER NOT NULL,           -- its place in the order of files
    state VARCHAR NOT NULL,          -- 'loaded', 'withdrawn' or 'unlisted'
    read_with VARCHAR,               -- JSON: the source's settings when it was last read
    rejected BIGINT NOT NULL         -- its rejected rows, when it last passed the guards
);

-- One row a piece of a batch of a file's text. A batch's pieces, joined in order, are a Parquet
-- file with the columns line, flaw, c0, c1, ...
-- A file with a base keeps only the rows that its base lacks.
CREATE TABLE text_batches (
    file INTEGER NOT NULL,
    batch INTEGER NOT NULL,
    piece INTEGER NOT NULL,
    parquet BLOB NOT NULL USING COMPRESSION uncompressed
);

-- One row a row of its base that a file lacks: the nth, from 0, of those stored for `origin`.
CREATE TABLE text_dropped (file INTEGER NOT NULL, origin INTEGER NOT NULL, nth BIGINT NOT NULL);

-- One row a path that the settings matched in the last run.
CREATE TABLE listing (
    source VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    stamp VARCHAR NOT NULL           -- size, inode and times: while they hold, so does the hash
);

-- One row a run.
CREATE TABLE runs (
    run INTEGER NOT NULL,
    started_utc TIMESTAMP NOT NULL,
    as_of DATE NOT NULL,
    as_of_stated BOOLEAN NOT NULL,
    version VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,       -- JSON
    files INTEGER[] NOT NULL,        -- in their order
    provenance VARCHAR NOT NULL,     -- JSON: counts, changes and warnings
    record VARCHAR NOT NULL,         -- JSON: the headline figures
    published BOOLEAN NOT NULL
);
