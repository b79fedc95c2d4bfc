-- Spends points, drawing first on what expires first (FEFO). All or nothing.
CREATE OR REPLACE FUNCTION ledger.spend(
    p_user text,
    p_points numeric,
    p_reference text = NULL,
    p_actor text = session_user,
    p_reason text = NULL,
    p_note text = NULL,
    p_at timestamptz = NULL,
    OUT id bigint,
    OUT replayed boolean,
    OUT balance bigint,
    OUT allocations jsonb
) LANGUAGE plpgsql AS $$
DECLARE
    points bigint := ledger.whole_points(p_points);
    account ledger.member;
    earlier ledger.withdraw;
    posted_at timestamptz;
    posted_on date;
    drawn ledger.deposit_withdraw;
BEGIN
    PERFORM ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    account := ledger.lock_member(p_user);

    IF p_reference IS NOT NULL THEN
        SELECT * INTO earlier FROM ledger.withdraw w
        WHERE w.user_id = account.user_id AND w.reference = p_reference AND w.kind = 'spend';
    END IF;
    replayed := earlier.id IS NOT NULL;
    IF replayed THEN
        IF earlier.amount <> points OR NOT ledger.falls_on(p_at, earlier.business_date) THEN
            PERFORM ledger.refuse_reference(
                p_reference, 'spend', earlier.amount, earlier.business_date
            );
        END IF;
        id := earlier.id;
        balance := ledger.balance_after(account.user_id, earlier.created_at, id);
        allocations := ledger.allocations_of(account.user_id, id);
        RETURN;
    END IF;

    posted_at := ledger.entry_time(account, p_at, p_actor);
    posted_on := ledger.entry_date(posted_at);
    account := ledger.account_on(account, posted_at, posted_on);

    INSERT INTO ledger.withdraw AS w (
        id, user_id, kind, amount, created_at, business_date, reference, actor, reason, note
    ) VALUES (
        ledger.new_id(account.user_id), account.user_id, 'spend', points, posted_at, posted_on,
        p_reference, p_actor, p_reason, p_note
    ) RETURNING w.id INTO id;

    allocations := '[]';
    FOREACH drawn IN ARRAY ledger.allocate(
        account.user_id, greatest(account.next_expiry, posted_on),
        ARRAY[id], ARRAY[points], ARRAY[posted_at], ARRAY[posted_on]
    ) LOOP
        INSERT INTO ledger.deposit_withdraw VALUES (drawn.*);
        allocations := allocations || jsonb_build_object(
            'grant_id', drawn.deposit_id, 'expires_on', drawn.expiration_date, 'points', drawn.amount
        );
    END LOOP;

    account.balance := account.balance - points;
    -- Everything that expires sooner is now empty, unless a back-dated spend passed over newer grants.
    IF posted_at >= account.last_entry_at THEN
        account.next_expiry := drawn.expiration_date;
    END IF;
    balance := ledger.save_after_withdraw(account, posted_at);
END $$;
