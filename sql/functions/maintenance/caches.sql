-- A member's relatives, from the merges themselves. NULL if there are none.
CREATE OR REPLACE FUNCTION ledger.trace_relatives(p_user text) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    ids text[] := ARRAY[p_user];
    traced integer := 0;
    relative text;
BEGIN
    WHILE traced < cardinality(ids) LOOP
        traced := traced + 1;
        relative := ids[traced];
        ids := ids || ARRAY(
            SELECT DISTINCT w.other_user_id FROM ledger.withdraw w
            WHERE w.user_id = relative AND w.other_user_id IS NOT NULL AND w.other_user_id <> ALL (ids)
        );
    END LOOP;
    RETURN CASE WHEN traced > 1 THEN ARRAY(SELECT id FROM unnest(ids) id ORDER BY id COLLATE "C") END;
END $$;

-- Sets one member's caches from the three tables, under the lock that writes take.
CREATE OR REPLACE FUNCTION ledger.rebuild_caches(p_user text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member;
    last_day date;
    latest_merge ledger.withdraw;
BEGIN
    -- Not lock_member, which trusts the cached merges. Any write to this member locks this row.
    SELECT * INTO account FROM ledger.member m WHERE m.user_id = p_user FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM ledger.refuse('unknown_member', 'There is no member with the id "%s".', p_user);
    END IF;
    latest_merge := ledger.latest_merge(p_user, 'infinity', 0);
    account.merged_into := CASE latest_merge.kind WHEN 'merge' THEN latest_merge.other_user_id END;
    account.relatives := ledger.trace_relatives(p_user);
    account.is_frozen := coalesce((ledger.latest_freeze(p_user)).kind = 'freeze', false);

    UPDATE ledger.deposit d SET remaining = truth.remaining
    FROM (
        SELECT g.expiration_date, g.id, g.amount - (
            SELECT coalesce(sum(a.amount), 0) FROM ledger.deposit_withdraw a
            WHERE (a.user_id, a.expiration_date, a.deposit_id) = (g.user_id, g.expiration_date, g.id)
        ) AS remaining
        FROM ledger.deposit g WHERE g.user_id = account.user_id
    ) truth
    WHERE (d.user_id, d.expiration_date, d.id) = (account.user_id, truth.expiration_date, truth.id)
        AND d.remaining <> truth.remaining;

    SELECT max(w.created_at) INTO account.last_withdraw_at
    FROM ledger.withdraw w WHERE w.user_id = account.user_id;
    SELECT greatest(max(d.created_at), account.last_withdraw_at) INTO account.last_entry_at
    FROM ledger.all_deposit d WHERE d.user_id = account.user_id;

    -- Counted from the day of the newest entry, as that entry left it, unless that is in the archive.
    last_day := coalesce(ledger.business_date(account.last_entry_at), ledger.today());
    account.recounted_on := (SELECT s.archived_through + 1 FROM ledger.settings s WHERE s.archived_through >= last_day);
    account := ledger.recounted(account, greatest(last_day, account.recounted_on));
    UPDATE ledger.member m
    SET balance = account.balance, next_expiry = account.next_expiry, recounted_on = account.recounted_on,
        last_entry_at = account.last_entry_at, last_withdraw_at = account.last_withdraw_at,
        merged_into = account.merged_into, relatives = account.relatives, is_frozen = account.is_frozen
    WHERE m.user_id = account.user_id;
END $$;

-- Takes the points that have expired out of a member's cached balance, so that reading it is one
-- look-up again. Balances are right without it, so it leaves a member who is busy alone.
CREATE OR REPLACE FUNCTION ledger.recount_balance(p_user text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member;
    today date;
BEGIN
    SELECT * INTO account FROM ledger.member m WHERE m.user_id = p_user FOR NO KEY UPDATE SKIP LOCKED;
    today := ledger.today();
    IF account.next_expiry < today THEN
        account := ledger.recounted(account, today);
        UPDATE ledger.member m
        SET balance = account.balance, next_expiry = account.next_expiry, recounted_on = today
        WHERE m.user_id = p_user;
    END IF;
END $$;
