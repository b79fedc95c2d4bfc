-- Runs of the integrity checks, and what they found. They take turns, so ids are in order of time.
CREATE TABLE office.check_run (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    actor text NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    -- An incremental run reads the entries after this id. NULL: a full run.
    after_id bigint,
    -- No entry up to this id can have escaped it. The next incremental run starts here.
    through_id bigint,
    rebuilds_caches boolean NOT NULL DEFAULT false,
    scanned text NOT NULL DEFAULT 'primary' CHECK (scanned IN ('primary', 'replica')),
    -- Why it scanned the primary although there is a replica.
    fallback text CHECK (fallback IS NULL OR scanned = 'primary'),
    -- Why the run stopped before its last check.
    error text,
    -- The call that reported its failure, and why that did not arrive.
    webhook_called_at timestamptz,
    webhook_error text
);

-- One row per check, written when the run starts and filled in as it goes.
CREATE TABLE office.check_result (
    run_id integer NOT NULL REFERENCES office.check_run,
    name text NOT NULL,
    position integer NOT NULL,
    violations bigint,
    seconds double precision,
    -- The first violations: [{"user_id", "entry_id", "problem"}, ...].
    sample jsonb NOT NULL DEFAULT '[]',
    PRIMARY KEY (run_id, name)
);
