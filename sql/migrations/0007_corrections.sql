-- How the back office is run. What the ledger's own functions need is in ledger.settings.
CREATE TABLE office.programme (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    name text NOT NULL DEFAULT 'Loyalty programme',
    -- Points a day that one member's corrections may reach without approval. NULL: any number.
    approval_threshold bigint CHECK (approval_threshold >= 0),
    reasons text[] NOT NULL CHECK (cardinality(reasons) > 0) DEFAULT ARRAY[
        'Order returned', 'Order cancelled', 'Posted by mistake', 'Missing points',
        'Goodwill', 'Order by phone', 'Suspected abuse', 'Other'
    ]
);
INSERT INTO office.programme DEFAULT VALUES;

CREATE TYPE office.correction_kind AS ENUM ('cancel', 'goodwill', 'spend', 'revoke', 'extend');
CREATE TYPE office.correction_status AS ENUM ('waiting', 'posted', 'rejected', 'withdrawn');

-- Every correction that staff submitted: its receipt once posted, its place in the queue until then.
CREATE TABLE office.correction (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    user_id text COLLATE "C" NOT NULL,
    reference text COLLATE "C" NOT NULL,
    kind office.correction_kind NOT NULL,
    target_id bigint,
    points bigint,
    grace_days integer,
    expires_on date,
    reason text NOT NULL,
    note text,
    -- What it did, or would have done when it was requested.
    effect jsonb NOT NULL,
    status office.correction_status NOT NULL,
    requested_by text NOT NULL,
    requested_at timestamptz NOT NULL,
    -- NULL for one that needed no approval.
    decided_by text,
    decided_at timestamptz,
    decision_note text,
    entry_id bigint,
    -- A form posts once. Also finds a member's corrections.
    UNIQUE (user_id, kind, reference),
    CONSTRAINT posted_has_entry CHECK ((status = 'posted') = (entry_id IS NOT NULL)),
    CONSTRAINT four_eyes CHECK (status <> 'posted' OR decided_by IS DISTINCT FROM requested_by)
);

-- The approval queue.
CREATE INDEX correction_waiting ON office.correction (id) WHERE status = 'waiting';
-- A person's own latest corrections, on their home page.
CREATE INDEX correction_requester ON office.correction (requested_by, id);
-- The latest decisions, under the queue.
CREATE INDEX correction_decided ON office.correction (decided_at) WHERE decided_at IS NOT NULL;
