-- Each closed month, with its figures as they stood. Rows are only ever added.
CREATE TABLE ledger.month_close (
    month date PRIMARY KEY CHECK (extract(day FROM month) = 1),
    closed_by text NOT NULL,
    closed_at timestamptz NOT NULL,
    check_run_id integer NOT NULL,
    -- {"opening", "granted", "spent", "returned", "revoked", "expired", "closing"}
    points jsonb NOT NULL,
    -- {"opening", "granted", "revoked", "redemption", "breakage", "catch_up"}, as decimal strings.
    -- NULL if points had no value yet.
    money jsonb,
    -- How many rows the digest covers. See sql/functions/digest.sql.
    facts bigint NOT NULL,
    previous_digest bytea NOT NULL,
    digest bytea NOT NULL
);
