-- Runs of the integrity checks, and what they found.
CREATE TABLE office.check_run (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    actor text NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    finished_at timestamptz,
    -- Why the run stopped before its last check.
    error text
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
