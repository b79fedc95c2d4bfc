-- The totals that reports read. They are caches of the entries up to the watermark, and no write
-- touches them: a report adds the later entries itself. sql/functions/totals.sql fills them.

CREATE TABLE ledger.totals_watermark (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    -- The highest id in the totals. With no row, they hold nothing.
    entry_id bigint NOT NULL
);

-- 'due' is grants on their last valid day. 'lapsed' is allocations to grants that had expired.
CREATE TYPE ledger.movement AS ENUM ('granted', 'spent', 'returned', 'revoked', 'due', 'lapsed');

-- The P&L's route, which takes spent, returned and revoked from withdraw. The ids tell a
-- drill-down where to look for a day's entries.
CREATE TABLE ledger.daily_movement (
    movement ledger.movement,
    day date,
    points numeric NOT NULL,
    entries bigint NOT NULL,
    first_id bigint NOT NULL,
    last_id bigint NOT NULL,
    PRIMARY KEY (movement, day)
);

-- What became of each cohort, which is the grants of one month. Expiry is posted ahead, to the last
-- valid day, and shrinks as the points are spent.
CREATE TABLE ledger.daily_cohort (
    day date,
    cohort date,
    category ledger.category,
    granted numeric NOT NULL,
    spent numeric NOT NULL,
    returned numeric NOT NULL,
    revoked numeric NOT NULL,
    matured numeric NOT NULL,
    unspent numeric NOT NULL,
    lapsed numeric NOT NULL,
    PRIMARY KEY (day, cohort, category)
);

-- The balance sheet's route, from grants and allocations alone: each day's change in what is held.
CREATE TABLE ledger.daily_holding (
    day date,
    expires_on date,
    cohort date,
    category ledger.category,
    points numeric NOT NULL,
    PRIMARY KEY (day, expires_on, cohort, category)
);

-- What was held after the close of a month's last day.
CREATE TABLE ledger.month_snapshot (LIKE ledger.daily_holding INCLUDING ALL);

-- The entries past the watermark, and those behind a figure. Rows lie in about the order of their
-- ids, so a few pages of BRIN do the work of a B-tree.
CREATE INDEX deposit_posted ON ledger.deposit USING brin (id) WITH (pages_per_range = 32);
CREATE INDEX withdraw_posted ON ledger.withdraw USING brin (id) WITH (pages_per_range = 32);
CREATE INDEX deposit_withdraw_posted ON ledger.deposit_withdraw
    USING brin (withdraw_id) WITH (pages_per_range = 32);

-- The grants behind a figure. One can move to the table's end when its remainder changes, so this
-- keeps several intervals for each range of pages. That makes it ten times the size, and "+ 0" keeps
-- every other query on the small index.
CREATE INDEX deposit_between ON ledger.deposit
    USING brin ((id + 0) int8_minmax_multi_ops) WITH (pages_per_range = 32);
