-- The ledger: three tables of facts, the members they belong to, and the programme's settings.
--
-- Every key leads with user_id, so that one member's rows can live on one shard. Columns run from
-- the widest fixed size to text, which wastes no space on padding.
CREATE SCHEMA ledger;

CREATE TYPE ledger.category AS ENUM ('earned', 'promotional', 'goodwill', 'paid');
CREATE TYPE ledger.deposit_kind AS ENUM ('grant', 'grace', 'extension');
CREATE TYPE ledger.withdraw_kind AS ENUM ('spend', 'cancellation', 'revocation', 'extension');

-- A grant or a spend, as ledger.post_batch takes it.
CREATE TYPE ledger.batch_entry AS (
    user_id text COLLATE "C", is_spend boolean, points numeric, at timestamptz, expires_on date,
    category text, reference text, note text, name text, email text
);

-- One sequence numbers grants and withdraws, so (created_at, id) orders a member's whole history.
CREATE SEQUENCE ledger.entry_id AS bigint;

CREATE TABLE ledger.settings (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    time_zone text NOT NULL DEFAULT 'UTC',
    currency text NOT NULL DEFAULT 'USD' CHECK (currency ~ '^[A-Z]{3}$'),
    -- A grant with no expiry date lasts to the end of the month this many months on. NULL: forever.
    default_expiry_months integer DEFAULT 12 CHECK (default_expiry_months BETWEEN 0 AND 1200),
    -- The last day of the last closed month. Nothing can be dated on or before it.
    closed_through date,
    -- Grants whose last valid day is on or before this one are in the archive.
    archived_through date
);
INSERT INTO ledger.settings DEFAULT VALUES;

-- The row that every write locks, and the only place that holds personal details.
-- The fillfactor leaves room to update the caches without touching an index.
CREATE TABLE ledger.member (
    -- Cache: the sum of deposit.remaining from next_expiry on. No valid grant before next_expiry
    -- has points left, so this is the live balance until that day is over.
    balance bigint NOT NULL DEFAULT 0,
    -- Cache: the times of the newest entry and the newest withdraw.
    last_entry_at timestamptz,
    last_withdraw_at timestamptz,
    next_expiry date NOT NULL DEFAULT '9999-12-31',
    -- Cache: the day on which the balance was last counted without an entry, after points expired.
    recounted_on date,
    user_id text COLLATE "C" PRIMARY KEY,
    name text,
    email text
) WITH (fillfactor = 80);

-- A revocation of a grant that is all spent takes 0 points and records a shortfall. A function,
-- because PostgreSQL parses a constraint's expression again for every statement.
CREATE FUNCTION ledger.amount_fits_kind(p_amount bigint, p_kind ledger.withdraw_kind) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN CASE p_kind WHEN 'cancellation' THEN p_amount < 0 WHEN 'revocation' THEN p_amount >= 0
                       ELSE p_amount > 0 END;
END $$;

-- Points going out, and coming back: a cancellation is a withdraw with a negative amount.
CREATE TABLE ledger.withdraw (
    id bigint NOT NULL DEFAULT nextval('ledger.entry_id'),
    amount bigint NOT NULL,
    created_at timestamptz NOT NULL,
    business_date date NOT NULL,
    kind ledger.withdraw_kind NOT NULL,
    -- A cancellation: the spend that it reverses.
    reverses_id bigint,
    -- A revocation: the original grant. An extension: the grant whose remainder moved.
    deposit_id bigint,
    -- A revocation: what it asked for but found spent. Negative when it collects an earlier one.
    shortfall bigint,
    -- A revocation that collects a shortfall: the cancellation that returned the points.
    caused_by_id bigint,
    -- The stamp on a spend of which nothing is left. Reports never read it.
    cancelled_at timestamptz,
    grace_days integer,
    user_id text COLLATE "C" NOT NULL REFERENCES ledger.member,
    reference text COLLATE "C",
    -- Who posted it: 'staff:12', 'import:3', or whatever name a program gives.
    actor text NOT NULL,
    reason text,
    note text,
    cancelled_by text,
    cancel_reason text,
    PRIMARY KEY (user_id, id),
    FOREIGN KEY (user_id, reverses_id) REFERENCES ledger.withdraw,
    FOREIGN KEY (user_id, caused_by_id) REFERENCES ledger.withdraw,
    CONSTRAINT withdraw_amount_fits_kind CHECK (ledger.amount_fits_kind(amount, kind))
);

-- Points coming in. The primary key's order is FEFO order.
CREATE TABLE ledger.deposit (
    id bigint NOT NULL DEFAULT nextval('ledger.entry_id'),
    amount bigint NOT NULL CHECK (amount BETWEEN 1 AND 1000000000000),
    -- Cache: amount less all allocations. A trigger keeps it, and refuses to over-draw it.
    remaining bigint NOT NULL,
    created_at timestamptz NOT NULL,
    business_date date NOT NULL,
    -- The last valid day. 9999-12-31 means never.
    expiration_date date NOT NULL,
    kind ledger.deposit_kind NOT NULL,
    category ledger.category NOT NULL,
    -- Grace: the cancellation whose lapsed points it replaces. An extension: its withdraw.
    caused_by_id bigint,
    -- An extension: the original grant, however many extensions lie between.
    origin_id bigint,
    user_id text COLLATE "C" NOT NULL REFERENCES ledger.member,
    reference text COLLATE "C",
    actor text NOT NULL,
    reason text,
    note text,
    PRIMARY KEY (user_id, expiration_date, id),
    FOREIGN KEY (user_id, caused_by_id) REFERENCES ledger.withdraw
) WITH (fillfactor = 95);

-- Allocations: which grant each withdraw drew from (positive) or gave back to (negative).
CREATE TABLE ledger.deposit_withdraw (
    withdraw_id bigint NOT NULL,
    deposit_id bigint NOT NULL,
    amount bigint NOT NULL,
    expiration_date date NOT NULL,
    business_date date NOT NULL,
    user_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (user_id, withdraw_id, expiration_date, deposit_id),
    FOREIGN KEY (user_id, withdraw_id) REFERENCES ledger.withdraw,
    FOREIGN KEY (user_id, expiration_date, deposit_id) REFERENCES ledger.deposit
);

-- What to read for history. A ledger that has an archive adds its rows to these.
CREATE VIEW ledger.all_deposit AS SELECT * FROM ledger.deposit;
CREATE VIEW ledger.all_deposit_withdraw AS SELECT * FROM ledger.deposit_withdraw;

-- A reference is unique per member and kind of entry, which makes a retry safe.
CREATE UNIQUE INDEX deposit_reference ON ledger.deposit (user_id, reference)
    WHERE reference IS NOT NULL;
CREATE UNIQUE INDEX withdraw_reference ON ledger.withdraw (user_id, reference, kind)
    WHERE reference IS NOT NULL;

-- The cancellations of a spend: how much of it is left to cancel.
CREATE INDEX withdraw_reverses ON ledger.withdraw (user_id, reverses_id)
    WHERE reverses_id IS NOT NULL;

-- The revocations and extensions of a grant: its shortfall, and what never reached its expiry.
CREATE INDEX withdraw_deposit ON ledger.withdraw (user_id, deposit_id)
    WHERE deposit_id IS NOT NULL;

-- The withdraws that drew on a grant, and a member's balance as of a date.
CREATE INDEX deposit_withdraw_deposit
    ON ledger.deposit_withdraw (user_id, expiration_date, deposit_id);
