ALTER TYPE office.role ADD VALUE 'lead' AFTER 'support';

-- The points that a person or a token may move in a day with no second person. NULL: any number.
ALTER TABLE office.staff ADD daily_cap bigint CHECK (daily_cap >= 0);
ALTER TABLE office.api_token ADD daily_cap bigint CHECK (daily_cap >= 0);

-- The points that were moved on a day with no second person. A row's lock makes concurrent acts
-- take turns, so that they cannot pass a limit together.
CREATE TABLE office.daily_points (
    -- An actor, or 'bulk' for everyone's page imports and bulk jobs.
    counter text NOT NULL,
    business_date date NOT NULL,
    points numeric NOT NULL,
    PRIMARY KEY (counter, business_date)
);

-- It gains an argument.
DROP FUNCTION IF EXISTS office.token_actor(bytea, text);

-- 'outdated': when it was approved, its result was no longer that of its dry run.
-- 'erased': a member's erasure deleted its files.
CREATE TYPE office.import_request_status AS ENUM (
    'waiting', 'posted', 'rejected', 'withdrawn', 'outdated', 'erased'
);

-- A request to approve a page import. It outlives its upload, so it has no foreign key to that.
CREATE TABLE office.import_request (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    upload_id integer NOT NULL,
    row_count integer NOT NULL,
    points bigint NOT NULL,
    note text,
    status office.import_request_status NOT NULL DEFAULT 'waiting',
    requested_by text NOT NULL,
    requested_at timestamptz NOT NULL,
    decided_by text,
    decided_at timestamptz,
    decision_note text,
    run_id integer UNIQUE REFERENCES office.import_run,
    CONSTRAINT posted_has_run CHECK ((status = 'posted') = (run_id IS NOT NULL)),
    CONSTRAINT four_eyes CHECK (status <> 'posted' OR coalesce(decided_by <> requested_by, false))
);

-- The approval queue. An upload has one waiting request at most.
CREATE UNIQUE INDEX import_request_waiting ON office.import_request (upload_id) WHERE status = 'waiting';

-- The request that waits for it. Until that is decided, the upload cannot be changed or deleted.
ALTER TABLE office.upload ADD request_id integer REFERENCES office.import_request;
