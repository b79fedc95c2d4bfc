-- What each entry adds to each table of totals. The stored totals, a report's live part and the
-- check all sum these same rows, over different runs of entry_id.
--
-- The planner drops a LEFT JOIN whose columns a query does not use. An allocation that has lost its
-- grant or its withdraw still counts, so that the checks can run and name it.
--
-- They are views with user_id in them, so that a cluster filters and sums them on each shard. Their
-- columns are named with AS, since Citus can lose a list of names after the view's own.

CREATE OR REPLACE FUNCTION ledger.month_of(p_day date) RETURNS date
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT date_trunc('month', p_day::timestamp)::date
$$;

CREATE OR REPLACE FUNCTION ledger.month_end(p_day date) RETURNS date
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT (ledger.month_of(p_day) + interval '1 month')::date - 1
$$;

CREATE OR REPLACE FUNCTION ledger.grant_date(p_user text, p_grant_id bigint) RETURNS date
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT d.business_date FROM ledger.all_deposit d WHERE d.user_id = p_user AND d.id = p_grant_id);
END $$;

-- A grant's cohort: its month of issue, which a move takes from its original. Where that is another
-- member's, and so perhaps on another shard, the views read issued_on instead.
CREATE OR REPLACE FUNCTION ledger.cohort_of(p_user text, p_origin_id bigint, p_day date) RETURNS date
LANGUAGE sql STABLE AS $$
    SELECT ledger.month_of(coalesce(
        CASE WHEN p_origin_id IS NOT NULL THEN ledger.grant_date(p_user, p_origin_id) END, p_day
    ))
$$;

CREATE OR REPLACE VIEW ledger.grants_with_cohort AS
    SELECT d.user_id, d.id, d.kind, d.amount, d.business_date, d.expiration_date,
           coalesce(ledger.month_of(d.issued_on), ledger.cohort_of(d.user_id, d.origin_id, d.business_date))
               AS cohort, d.category
    FROM ledger.all_deposit d;

CREATE OR REPLACE VIEW ledger.allocations_with_cohort AS
    SELECT a.user_id, a.withdraw_id, a.amount, a.business_date, a.expiration_date,
           coalesce(
               ledger.month_of(d.issued_on),
               ledger.cohort_of(a.user_id, d.origin_id, coalesce(d.business_date, a.business_date))
           ) AS cohort,
           coalesce(d.category, 'earned') AS category
    FROM ledger.all_deposit_withdraw a
    LEFT JOIN ledger.all_deposit d
        ON (d.user_id, d.expiration_date, d.id) = (a.user_id, a.expiration_date, a.deposit_id);

CREATE OR REPLACE VIEW ledger.movement_changes AS
    SELECT d.user_id, d.id AS entry_id, 'granted'::ledger.movement AS movement, d.business_date AS day,
           d.amount AS points
    FROM ledger.all_deposit d WHERE ledger.report_line(d.kind) IS NOT NULL
    UNION ALL
    SELECT w.user_id, w.id, ledger.report_line(w.kind), w.business_date,
           ledger.points_on_line(w.kind, w.amount)
    FROM ledger.withdraw w WHERE ledger.report_line(w.kind) IS NOT NULL
    UNION ALL
    SELECT d.user_id, d.id, 'due'::ledger.movement, d.expiration_date, d.amount FROM ledger.all_deposit d
    UNION ALL
    SELECT a.user_id, a.withdraw_id, 'lapsed'::ledger.movement, a.business_date, -a.amount
    FROM ledger.all_deposit_withdraw a WHERE a.business_date > a.expiration_date;

CREATE OR REPLACE VIEW ledger.holding_changes AS
    SELECT d.user_id, d.id AS entry_id, d.business_date AS day, d.expiration_date AS expires_on,
           d.cohort, d.category, d.amount AS points
    FROM ledger.grants_with_cohort d
    UNION ALL
    SELECT a.user_id, a.withdraw_id, a.business_date, a.expiration_date, a.cohort, a.category, -a.amount
    FROM ledger.allocations_with_cohort a;

-- What each allocation moved on its own day. joined_id equals entry_id. Bound both, so that
-- withdraws too are read in one run and not one by one.
CREATE OR REPLACE VIEW ledger.allocation_movements AS
    SELECT a.user_id, a.withdraw_id AS entry_id, w.id AS joined_id, a.business_date AS day,
           a.cohort, a.category,
           CASE ledger.report_line(w.kind) WHEN 'spent' THEN a.amount ELSE 0 END AS spent,
           CASE ledger.report_line(w.kind) WHEN 'returned' THEN -a.amount ELSE 0 END AS returned,
           CASE ledger.report_line(w.kind) WHEN 'revoked' THEN a.amount ELSE 0 END AS revoked
    FROM ledger.allocations_with_cohort a
    JOIN ledger.withdraw w ON (w.user_id, w.id) = (a.user_id, a.withdraw_id);

-- What each allocation does to the day on which its points expire.
--   matured: points whose last valid day it was, less those revoked or moved before then
--   unspent: what was left of them at the close of that day
--   lapsed:  points returned on that day to grants that had already expired, less those taken from them
CREATE OR REPLACE VIEW ledger.allocation_expiries AS
    SELECT a.user_id, a.withdraw_id AS entry_id, greatest(a.expiration_date, a.business_date) AS day,
           a.cohort, a.category,
           CASE WHEN a.business_date > a.expiration_date OR w.id IS NULL THEN 0 ELSE -a.amount END AS matured,
           CASE WHEN a.business_date > a.expiration_date THEN 0 ELSE -a.amount END AS unspent,
           CASE WHEN a.business_date > a.expiration_date THEN -a.amount ELSE 0 END AS lapsed
    FROM ledger.allocations_with_cohort a
    LEFT JOIN ledger.withdraw w
        ON (w.user_id, w.id) = (a.user_id, a.withdraw_id) AND w.deposit_id IS NOT NULL;
