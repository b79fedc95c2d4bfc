-- Takes back p_points of a grant (NULL: all that can still be revoked), following its points through
-- moves and merges. What was already spent is recorded as a shortfall; no other grant pays for it.
CREATE OR REPLACE FUNCTION ledger.revoke(
    p_user text,
    p_grant_id bigint,
    p_reason text,
    p_points numeric = NULL,
    p_reference text = NULL,
    p_actor text = session_user,
    p_note text = NULL,
    p_at timestamptz = NULL,
    OUT id bigint,
    OUT replayed boolean,
    OUT balance bigint,
    OUT revoked bigint,
    OUT shortfall bigint,
    OUT allocations jsonb
) LANGUAGE plpgsql AS $$
DECLARE
    points bigint := CASE WHEN p_points IS NOT NULL THEN ledger.whole_points(p_points) END;
    account ledger.member;
    original ledger.deposit;
    entry ledger.withdraw;
    last_valid_day date;
    unspent bigint;
    revocable bigint;
    source ledger.deposit;
    still_wanted bigint;
BEGIN
    PERFORM ledger.require_reason(p_reason), ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    account := ledger.lock_member(p_user);
    original := ledger.original_of(ledger.find_grant(account.user_id, p_grant_id));

    entry := ledger.find_by_reference(
        ledger.holder_of_reference(account, p_user, 'revocation', p_reference), 'revocation', p_reference
    );
    replayed := entry.id IS NOT NULL;
    IF replayed THEN
        IF entry.deposit_id <> original.id OR entry.undoes_id IS NOT NULL
            -- "All of it" is the same request only if the first one left nothing to revoke.
            OR NOT coalesce(
                points = entry.amount + entry.shortfall,
                ledger.revocable(original, entry.business_date, entry.id) <= 0
            )
            OR NOT ledger.falls_on(p_at, entry.business_date)
        THEN
            PERFORM ledger.refuse_reference_of(entry);
        END IF;
        balance := ledger.balance_after(entry.user_id, entry.created_at, entry.id);
    ELSE
        entry := ledger.draft(account, p_reference, p_actor, p_reason, p_note, p_at);
        SELECT coalesce(sum(d.remaining), 0) INTO unspent FROM ledger.family(original.user_id, original.id) d
        WHERE d.expiration_date >= entry.business_date AND d.user_id = account.user_id;
        last_valid_day := CASE WHEN unspent = 0 THEN ledger.last_valid_day(original) END;
        revocable := ledger.revocable(original, entry.business_date, NULL);
        IF original.created_at > entry.created_at THEN
            PERFORM ledger.refuse(
                'unknown_grant', 'The grant was not made until %s, so it cannot be revoked before then.',
                ledger.show(original.business_date)
            );
        ELSIF last_valid_day < entry.business_date THEN
            PERFORM ledger.refuse(
                'grant_expired', 'This grant expired at the end of %s, so it cannot be revoked.',
                ledger.show(last_valid_day)
            );
        ELSIF revocable <= 0 THEN
            PERFORM ledger.refuse('already_revoked', 'All of this grant has already been revoked.');
        ELSIF points > revocable THEN
            PERFORM ledger.refuse(
                'revoke_exceeds_grant', 'Cannot revoke %s points: only %s of this grant can still be revoked.',
                ledger.show(points), ledger.show(revocable)
            );
        END IF;
        points := coalesce(points, revocable);
        still_wanted := least(points, unspent);
        entry.shortfall := points - still_wanted;
        entry := ledger.post(entry, account.user_id, 'revocation', still_wanted, original.id);
        FOR source IN
            SELECT * FROM ledger.family(original.user_id, original.id) d
            WHERE d.user_id = account.user_id AND d.expiration_date >= entry.business_date AND d.remaining > 0
            ORDER BY d.expiration_date, d.id
        LOOP
            EXIT WHEN still_wanted <= 0;
            PERFORM ledger.draw(entry, source, least(source.remaining, still_wanted));
            still_wanted := still_wanted - source.remaining;
        END LOOP;
        balance := ledger.settle(entry, account.user_id);
    END IF;
    id := entry.id;
    revoked := entry.amount;
    shortfall := entry.shortfall;
    allocations := ledger.allocations_of(entry.user_id, id);
END $$;

-- The latest expiry date in a grant's family, leaving out the grants that moves have emptied.
CREATE OR REPLACE FUNCTION ledger.last_valid_day(p_original ledger.deposit) RETURNS date
LANGUAGE plpgsql STABLE AS $$
DECLARE
    moves ledger.withdraw_kind[] := ledger.withdraw_kinds_on('moved', 'transferred');
    source ledger.deposit;
    holder text;
BEGIN
    FOR source IN SELECT * FROM ledger.family(p_original.user_id, p_original.id) ORDER BY expiration_date DESC LOOP
        holder := source.user_id;
        EXIT WHEN source.amount > (
            SELECT coalesce(sum(a.amount), 0) FROM ledger.all_deposit_withdraw a
            JOIN ledger.withdraw w ON (w.user_id, w.id) = (a.user_id, a.withdraw_id)
            WHERE a.user_id = holder AND (a.expiration_date, a.deposit_id) = (source.expiration_date, source.id)
                AND w.kind = ANY (moves)
        );
    END LOOP;
    RETURN source.expiration_date;
END $$;

-- How much of a grant could be revoked on p_day, after entry p_entry_id (NULL: after all entries):
-- its amount, less what revocations have asked for, less what has expired unspent.
CREATE OR REPLACE FUNCTION ledger.revocable(p_original ledger.deposit, p_day date, p_entry_id bigint)
RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_original.user_id);
    asked bigint := (
        SELECT coalesce(sum(r.amount + r.shortfall), 0) FROM ledger.revocations_of(p_original.user_id, p_original.id) r
        WHERE r.id <= coalesce(p_entry_id, r.id)
    );
BEGIN
    RETURN p_original.amount - asked - (
        SELECT coalesce(sum(d.amount - (
            SELECT coalesce(sum(a.amount), 0) FROM ledger.all_deposit_withdraw a
            WHERE (a.user_id, a.expiration_date, a.deposit_id) = (d.user_id, d.expiration_date, d.id)
                AND a.withdraw_id <= coalesce(p_entry_id, a.withdraw_id)
        )), 0)
        FROM ledger.all_deposit d
        WHERE d.user_id = ANY (relatives) AND p_original.id IN (d.id, d.origin_id) AND d.expiration_date < p_day
    );
END $$;

-- A cancellation has just returned p_points to a grant. Revokes as many of them as the grant still
-- owes from an earlier revocation, and returns that number.
CREATE OR REPLACE FUNCTION ledger.collect_shortfall(
    p_reversal ledger.withdraw, p_expiration_date date, p_grant_id bigint, p_points bigint
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    original_id bigint;
    collected bigint;
    revocation_id bigint;
BEGIN
    SELECT coalesce(d.origin_id, d.id) INTO original_id FROM ledger.deposit d
    WHERE (d.user_id, d.expiration_date, d.id) = (p_reversal.user_id, p_expiration_date, p_grant_id);
    collected := least(p_points, ledger.shortfall_of(p_reversal.user_id, original_id));
    IF collected > 0 THEN
        INSERT INTO ledger.withdraw AS w (
            id, user_id, kind, amount, shortfall, deposit_id, caused_by_id, created_at, business_date,
            actor, reason
        ) VALUES (
            ledger.new_id(p_reversal.user_id), p_reversal.user_id, 'revocation', collected, -collected,
            original_id, p_reversal.id, p_reversal.created_at, p_reversal.business_date,
            p_reversal.actor, p_reversal.reason
        ) RETURNING w.id INTO revocation_id;
        INSERT INTO ledger.deposit_withdraw (
            user_id, withdraw_id, expiration_date, deposit_id, amount, business_date
        ) VALUES (
            p_reversal.user_id, revocation_id, p_expiration_date, p_grant_id, collected,
            p_reversal.business_date
        );
    END IF;
    RETURN collected;
END $$;
