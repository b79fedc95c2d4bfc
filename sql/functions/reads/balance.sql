-- The live balance, which for a merged id is its survivor's. NULL for an unknown member.
CREATE OR REPLACE FUNCTION ledger.balance(p_user text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    asked_at timestamptz := ledger.clock();
    cached bigint;
BEGIN
    -- No zone is a whole day ahead of UTC, so the usual case need not look the ledger's zone up.
    SELECT m.balance INTO cached FROM ledger.member m
    WHERE m.user_id = p_user AND m.next_expiry > asked_at AT TIME ZONE interval '0' AND m.merged_into IS NULL;
    IF FOUND THEN
        RETURN cached;
    END IF;
    p_user := ledger.survivor_of(p_user);
    RETURN (
        SELECT CASE WHEN m.next_expiry >= t.today THEN m.balance ELSE (
            SELECT coalesce(sum(d.remaining), 0) FROM ledger.deposit d
            WHERE d.user_id = p_user AND d.expiration_date >= t.today
        )::bigint END
        FROM ledger.member m,
             (SELECT ledger.local_time(asked_at, s.zone_rules)::date AS today FROM ledger.settings s) t
        WHERE m.user_id = p_user
    );
END $$;

-- What a member's grants held after the entries of p_day, by expiry date, from p_first_expiry on.
-- It reads the facts alone, so a later entry never changes the answer.
CREATE OR REPLACE FUNCTION ledger.holdings(p_user text, p_day date, p_first_expiry date)
RETURNS TABLE (expires_on date, points bigint) LANGUAGE sql STABLE AS $$
    SELECT expiration_date, sum(amount)::bigint
    FROM (
        SELECT d.expiration_date, d.amount FROM ledger.all_deposit d
        WHERE d.user_id = p_user AND d.expiration_date >= p_first_expiry AND d.business_date <= p_day
        UNION ALL
        SELECT a.expiration_date, -a.amount FROM ledger.all_deposit_withdraw a
        WHERE a.user_id = p_user AND a.expiration_date >= p_first_expiry AND a.business_date <= p_day
    ) movements
    GROUP BY expiration_date
    HAVING sum(amount) <> 0
$$;

-- A member's points by expiry date: after the close of a past day, live today, or projected.
-- A merged id keeps its own past, and has its survivor's present.
CREATE OR REPLACE FUNCTION ledger.buckets(p_user text, p_as_of date, p_today date)
RETURNS TABLE (expires_on date, points bigint) LANGUAGE plpgsql STABLE AS $$
DECLARE
    holder text := CASE WHEN p_as_of < p_today THEN p_user ELSE ledger.survivor_of(p_user) END;
BEGIN
    RETURN QUERY SELECT * FROM ledger.holdings(holder, p_as_of, ledger.first_valid_expiry(p_as_of, p_today))
    ORDER BY 1;
END $$;

CREATE OR REPLACE FUNCTION ledger.balance_as_of(p_user text, p_as_of date) RETURNS bigint
LANGUAGE sql AS $$
    SELECT coalesce(sum(points), 0)::bigint FROM ledger.buckets(p_user, p_as_of, ledger.today())
$$;

-- The balance that an entry left, with the entries it caused. A NULL id: all entries of that instant.
--
-- It works back from the present remainders and joins nothing, because a retry calls it while
-- holding the member's lock. A member's withdraws are numbered in the order of their times, except
-- where an import has gone behind ones that were undone.
CREATE OR REPLACE FUNCTION ledger.balance_after(p_user text, p_at timestamptz, p_entry_id bigint)
RETURNS bigint LANGUAGE plpgsql STABLE SET enable_sort = off AS $$
DECLARE
    posted_on date := ledger.business_date(p_at);
    last_withdraw_id bigint := coalesce((
        SELECT w.id FROM ledger.withdraw w
        WHERE w.user_id = p_user
            AND (w.created_at, coalesce(w.caused_by_id, w.id)) <= (p_at, coalesce(p_entry_id, w.id))
        ORDER BY w.id DESC LIMIT 1
    ), 0);
    passed bigint := 0;
BEGIN
    IF EXISTS (
        SELECT FROM ledger.withdraw w
        WHERE w.user_id = p_user AND w.undoes_id IS NOT NULL AND w.id + 0 < last_withdraw_id
            AND (w.created_at, w.id + 0) > (p_at, coalesce(p_entry_id, w.id))
    ) THEN
        SELECT coalesce(sum(a.amount), 0) INTO passed FROM ledger.all_deposit_withdraw a
        JOIN ledger.withdraw w ON (w.user_id, w.id) = (a.user_id, a.withdraw_id)
        WHERE a.user_id = p_user AND a.expiration_date >= posted_on AND w.id < last_withdraw_id
            AND (w.created_at, coalesce(w.caused_by_id, w.id)) > (p_at, coalesce(p_entry_id, w.id));
    END IF;
    RETURN passed + (
        SELECT coalesce(sum(d.remaining), 0) - coalesce(sum(d.amount) FILTER (
            WHERE (d.created_at, coalesce(d.caused_by_id, d.sent_by_id, d.id))
                > (p_at, coalesce(p_entry_id, d.sent_by_id, d.id))
        ), 0)
        FROM ledger.all_deposit d WHERE d.user_id = p_user AND d.expiration_date >= posted_on
    ) + (
        SELECT coalesce(sum(a.amount) FILTER (WHERE a.expiration_date >= posted_on), 0)
        FROM ledger.all_deposit_withdraw a WHERE a.user_id = p_user AND a.withdraw_id > last_withdraw_id
    );
END $$;
