CREATE TYPE office.bulk_kind AS ENUM ('goodwill', 'extend', 'restore', 'undo_job', 'undo_import');
CREATE TYPE office.bulk_status AS ENUM (
    'selecting', 'draft', 'waiting', 'running', 'finished', 'stopped', 'rejected', 'withdrawn'
);
CREATE TYPE office.bulk_outcome AS ENUM ('pending', 'done', 'failed', 'left_out');

-- One operation on many members. Its entries carry the actor 'bulk:<id>/<requested_by>'.
CREATE TABLE office.bulk_job (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind office.bulk_kind NOT NULL,
    status office.bulk_status NOT NULL DEFAULT 'selecting',
    -- A form or an API call makes one job, however often it is sent. The digest is of what it asked.
    reference text COLLATE "C",
    request_digest text,

    -- The terms. Each kind has its own.
    expires_on date,
    ends_from date,
    ends_to date,
    undoes_job_id integer REFERENCES office.bulk_job,
    undoes_import_id integer REFERENCES office.import_run,
    reason text NOT NULL,
    note text,

    -- The selection's size, and what one point was worth when it was made. NULL: no valuation.
    members integer NOT NULL DEFAULT 0,
    points numeric NOT NULL DEFAULT 0,
    -- {"grant": 150, "spend": 40}: the points of the entries that an undo reverses.
    points_by_kind jsonb NOT NULL DEFAULT '{}',
    point_value numeric,

    requested_by text NOT NULL,
    created_at timestamptz NOT NULL,
    -- When the requester confirmed the preview.
    requested_at timestamptz,
    -- NULL for one that needed no approval.
    decided_by text,
    decided_at timestamptz,
    decision_note text,
    stopped_by text,
    ended_at timestamptz,
    -- What last interrupted it, until it is taken up again.
    interruption text,
    UNIQUE (requested_by, reference),
    CONSTRAINT four_eyes CHECK (status = 'withdrawn' OR decided_by IS DISTINCT FROM requested_by)
);

-- The approval queue, and the jobs that the scheduler looks after.
CREATE INDEX bulk_job_open ON office.bulk_job (status, id)
    WHERE status IN ('selecting', 'draft', 'waiting', 'running');

-- A job's selection. An item is one member's, and is posted whole, in the transaction that marks it done.
CREATE TABLE office.bulk_item (
    job_id integer NOT NULL REFERENCES office.bulk_job ON DELETE CASCADE,
    -- The order of posting. For a list, the line.
    number integer NOT NULL,
    outcome office.bulk_outcome NOT NULL,
    points bigint,
    posted_points bigint,
    -- NULL: a line that names no member.
    user_id text COLLATE "C",
    -- The grant to move, or the entries to undo, in that order.
    target_ids bigint[] NOT NULL,
    problem text,
    -- A line that could not be used, as it was written. It may be anything, so erasure looks here.
    written text,
    PRIMARY KEY (job_id, number)
);

-- A job's report of what it could not do.
CREATE INDEX bulk_item_problem ON office.bulk_item (job_id, number) WHERE problem IS NOT NULL;

-- When it was last undone, for some of its members or all. Its files then no longer count as imported.
ALTER TABLE office.import_run ADD undone_at timestamptz;

-- The last import that changed the answers, if later ones only reused them. Its undo forgets them.
ALTER TABLE office.import_answers ADD changed_in integer;

-- A row's user_id follows merges, so that it matches a later file under either id. Once it has, these
-- keep the id that its file gave and the member who has its entries.
ALTER TABLE office.imported_row ADD named_id text COLLATE "C", ADD posted_to text COLLATE "C";
CREATE INDEX imported_row_merged ON office.imported_row (posted_to) WHERE posted_to IS NOT NULL;
