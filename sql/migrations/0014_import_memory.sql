-- Each row that an import took, as its file had it. A later file is compared with these, so that
-- only what is new in it is posted. The ledger's entries cannot serve: they have no place for a
-- row's own id, and one row may have become several entries or none.
CREATE TABLE office.imported_row (
    -- NULL: the file gave no time.
    at timestamptz,
    -- Negative if the row takes points. 0: all that was left.
    points bigint NOT NULL,
    run_id integer NOT NULL,
    -- The file's position in its import, and the row's number in the file. -1 and 0: not known.
    position integer NOT NULL,
    number integer NOT NULL,
    expires_on date,
    user_id text COLLATE "C" NOT NULL,
    kind text NOT NULL,
    reference text COLLATE "C",
    row_id text COLLATE "C",
    note_digest text COLLATE "C",
    -- Of the cells in the columns that were not read.
    other_digest bigint
);

-- What earlier imports took is known from their entries. One made during its import had no time.
WITH entries AS MATERIALIZED (
    SELECT user_id, 'grant' AS kind, amount AS points, created_at, expiration_date, reference, note, actor
    FROM ledger.all_deposit WHERE kind = 'grant' AND actor LIKE 'import:%'
    UNION ALL
    SELECT user_id,
           CASE kind WHEN 'spend' THEN 'spend' WHEN 'cancellation' THEN 'cancel' ELSE 'revoke' END,
           -amount - coalesce(shortfall, 0), created_at, NULL, reference, note, actor
    FROM ledger.withdraw WHERE kind <> 'extension' AND caused_by_id IS NULL AND actor LIKE 'import:%'
)
INSERT INTO office.imported_row
SELECT CASE WHEN e.created_at < r.started_at THEN e.created_at END, e.points, r.id, -1, 0,
       e.expiration_date, e.user_id, e.kind, e.reference, NULL, left(md5(e.note), 8)
FROM entries e JOIN office.import_run r ON e.actor = 'import:' || r.id;

CREATE INDEX imported_row_member ON office.imported_row (user_id);
CREATE INDEX imported_row_id ON office.imported_row (row_id) WHERE row_id IS NOT NULL;
CREATE INDEX imported_row_file ON office.imported_row (run_id, position);

-- From version 2, rows_sha256 also covers the rows' ids, and the rows that post nothing.
ALTER TABLE office.import_file ADD digest_version smallint NOT NULL DEFAULT 1;

-- What a person said about the files that have one header.
CREATE TABLE office.import_answers (
    header_sha256 text PRIMARY KEY,
    choices jsonb NOT NULL,
    run_id integer NOT NULL REFERENCES office.import_run
);

ALTER TABLE office.upload
    ADD expect_total bigint,
    ADD existing_members boolean NOT NULL DEFAULT false;
