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
) LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET enable_sort = off AS $$
DECLARE
    points bigint := ledger.whole_points(p_points);
    account ledger.member;
    holder text;
    earlier record;
    posted_at timestamptz;
    posted_on date;
    source record;
    drawn ledger.deposit_withdraw;
BEGIN
    IF ledger.text_fault(p_reference, p_actor, p_reason, p_note) IS NOT NULL THEN
        PERFORM ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    END IF;
    account := ledger.lock_member(p_user);

    holder := ledger.holder_of_reference(account, p_user, 'spend', p_reference);
    SELECT w.id, w.amount, w.created_at, w.business_date, w.undoes_id INTO earlier FROM ledger.withdraw w
    WHERE w.user_id = holder AND w.reference = p_reference AND w.kind = 'spend';
    replayed := FOUND;
    IF replayed THEN
        IF earlier.amount <> points OR earlier.undoes_id IS NOT NULL
            OR NOT ledger.falls_on(p_at, earlier.business_date)
        THEN
            PERFORM ledger.refuse_reference(
                p_reference, 'spend', earlier.amount, earlier.business_date
            );
        END IF;
        id := earlier.id;
        balance := ledger.balance_after(holder, earlier.created_at, id);
        allocations := ledger.allocations_of(holder, id);
        RETURN;
    ELSIF account.is_frozen THEN
        PERFORM ledger.refuse_frozen(account.user_id);
    END IF;

    posted_at := ledger.entry_time(account, p_at, p_actor);
    posted_on := ledger.entry_date(posted_at);
    account := ledger.account_on(account, posted_at, posted_on);

    id := ledger.new_id(account.user_id);
    INSERT INTO ledger.withdraw (
        id, user_id, kind, amount, created_at, business_date, reference, actor, reason, note
    ) VALUES (
        id, account.user_id, 'spend', points, posted_at, posted_on, p_reference, p_actor, p_reason, p_note
    );

    SELECT * INTO source
    FROM ledger.grants_in_turn(account.user_id, greatest(account.next_expiry, posted_on)) LIMIT 1;
    -- Most spends fit in the first grant in FEFO order.
    IF source.remaining >= points AND source.created_at <= posted_at THEN
        INSERT INTO ledger.deposit_withdraw
        VALUES (id, source.id, points, source.expiration_date, posted_on, account.user_id);
        allocations := jsonb_build_array(ledger.allocation(source.id, source.expiration_date, points));
    ELSE
        allocations := '[]';
        FOREACH drawn IN ARRAY ledger.allocate(
            account.user_id, source.expiration_date,
            ARRAY[id], ARRAY[points], ARRAY[posted_at], ARRAY[posted_on]
        ) LOOP
            INSERT INTO ledger.deposit_withdraw VALUES (drawn.*);
            allocations := allocations || ledger.allocation(drawn.deposit_id, drawn.expiration_date, drawn.amount);
        END LOOP;
    END IF;

    account.balance := account.balance - points;
    -- Whatever expires sooner is empty.
    account.next_expiry := source.expiration_date;
    balance := ledger.save_after_withdraw(account, posted_at);
END $$;
