-- The imports that posted something. Their entries carry the actor 'import:<id>'.
CREATE TABLE office.import_run (
    id integer PRIMARY KEY,
    actor text NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    imported integer NOT NULL DEFAULT 0,
    duplicates integer NOT NULL DEFAULT 0,
    rejected integer NOT NULL DEFAULT 0,
    skipped integer NOT NULL DEFAULT 0,
    -- {"rows": {"grant": 2, ...}, "points": {"grant": 150, ...}}
    totals jsonb
);

-- Imports run one at a time. A sequence would leave a gap for every dry run.
CREATE FUNCTION office.next_import_id() RETURNS integer LANGUAGE sql
RETURN (SELECT coalesce(max(id), 0) + 1 FROM office.import_run);
ALTER TABLE office.import_run ALTER id SET DEFAULT office.next_import_id();

-- What each import read. A file is known again by its bytes or, saved another way, by its rows.
CREATE TABLE office.import_file (
    run_id integer NOT NULL REFERENCES office.import_run,
    position integer NOT NULL,
    name text NOT NULL,
    sheet text,
    -- NULL when the rows came from a program.
    sha256 text,
    rows_sha256 text NOT NULL,
    -- The sum of the accepted rows' hashes, which knows them again in a mended file.
    accepted_digest numeric,
    row_count integer NOT NULL,
    imported integer NOT NULL,
    -- Which of its rows were rejected, counted from 1.
    rejected_rows integer[] NOT NULL,
    PRIMARY KEY (run_id, position)
);
