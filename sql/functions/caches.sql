-- Sets one member's caches from the three tables, under the lock that writes take.
CREATE OR REPLACE FUNCTION ledger.rebuild_caches(p_user text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member := ledger.lock_member(p_user);
    today date := ledger.today();
BEGIN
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

    -- Counted from the day of the newest entry, as that entry left it, since an import may go on from there.
    account.next_expiry := '-infinity';
    account := ledger.account_on(
        account, account.last_entry_at, coalesce(ledger.business_date(account.last_entry_at), today)
    );
    UPDATE ledger.member m
    SET balance = account.balance, next_expiry = account.next_expiry,
        last_entry_at = account.last_entry_at, last_withdraw_at = account.last_withdraw_at
    WHERE m.user_id = account.user_id;
END $$;
