-- Files on their way through the import page. They are kept here, so that any worker on any host
-- can take the next step, and only until they are imported, discarded or abandoned.
CREATE TYPE office.upload_task AS ENUM ('read', 'dry_run', 'import');

CREATE TABLE office.upload (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    actor text NOT NULL,
    uploaded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- When its latest task began or ended.
    touched_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- Counts the tasks. A form names the one that it shows, and so can start only the next.
    revision integer NOT NULL DEFAULT 0,
    task office.upload_task NOT NULL DEFAULT 'read',
    is_running boolean NOT NULL DEFAULT false,
    -- {"stage", "done", "total"}
    progress jsonb,
    -- Why the task stopped early.
    error text,
    -- Post files that an earlier import had.
    again boolean NOT NULL DEFAULT false,
    -- The outcome of the dry run of the present choices.
    trial jsonb,
    run_id integer REFERENCES office.import_run
);

CREATE TABLE office.upload_file (
    upload_id integer NOT NULL REFERENCES office.upload ON DELETE CASCADE,
    -- From 1.
    position integer NOT NULL,
    name text NOT NULL,
    -- What a person said about how it is written, and what was found with that.
    choices jsonb NOT NULL DEFAULT '{}',
    preview jsonb,
    PRIMARY KEY (upload_id, position)
);

-- The bytes, in pieces that fit in memory. Position 0 is the dry run's rejected rows.
CREATE TABLE office.upload_chunk (
    upload_id integer NOT NULL REFERENCES office.upload ON DELETE CASCADE,
    position integer NOT NULL,
    number integer NOT NULL,
    bytes bytea NOT NULL,
    PRIMARY KEY (upload_id, position, number)
);
-- Compressing them would make the person who uploads wait several times as long.
ALTER TABLE office.upload_chunk ALTER bytes SET STORAGE EXTERNAL;
