-- What a cancellation did to each grant, last drawn first: the points it returned, how many of them
-- were revoked at once against a shortfall, and how many lapsed because the grant had expired.
CREATE OR REPLACE FUNCTION ledger.returns_of(p_user text, p_cancellation_id bigint)
RETURNS TABLE (grant_id bigint, expires_on date, points bigint, revoked bigint, lapsed bigint)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    revocation_ids bigint[] := ARRAY(
        SELECT w.id FROM ledger.withdraw w
        WHERE w.user_id = p_user AND w.deposit_id IS NOT NULL AND w.caused_by_id = p_cancellation_id
    );
BEGIN
    RETURN QUERY
    SELECT a.deposit_id, a.expiration_date, -a.amount, collected.amount,
           CASE WHEN a.expiration_date < a.business_date THEN -a.amount - collected.amount ELSE 0 END
    FROM ledger.all_deposit_withdraw a,
    LATERAL (
        SELECT coalesce(sum(taken.amount) FILTER (WHERE taken.deposit_id = a.deposit_id), 0)::bigint AS amount
        FROM ledger.all_deposit_withdraw taken
        WHERE taken.user_id = p_user AND taken.withdraw_id = ANY (revocation_ids)
    ) collected
    WHERE a.user_id = p_user AND a.withdraw_id = p_cancellation_id
    ORDER BY a.expiration_date DESC, a.deposit_id DESC;
END $$;

-- Posts a cancellation, of which p_reversal lacks only the id. The points go back to the grants that
-- they came from, last drawn first, as if the spend had been smaller. p_account's balance follows.
CREATE OR REPLACE FUNCTION ledger.post_cancellation(
    INOUT p_account ledger.member, INOUT p_reversal ledger.withdraw,
    p_spent bigint, p_cancelled bigint, p_may_owe boolean,
    OUT returns jsonb, OUT grace_grant_id bigint, OUT grace_expires_on date
) LANGUAGE plpgsql AS $$
DECLARE
    holder text := p_reversal.user_id;
    points bigint := -p_reversal.amount;
    source record;
    passed bigint := 0;
    share bigint;
    revoked bigint;
    lapsed bigint;
    all_lapsed bigint := 0;
BEGIN
    p_reversal.id := ledger.new_id(holder);
    INSERT INTO ledger.withdraw VALUES (p_reversal.*);

    returns := '[]';
    -- Lay the spend's allocations end to end, last first. Earlier cancellations undid the first
    -- p_cancelled points of that line, and this one undoes the next `points`.
    FOR source IN
        SELECT a.deposit_id, a.expiration_date, a.amount FROM ledger.all_deposit_withdraw a
        WHERE a.user_id = holder AND a.withdraw_id = p_reversal.reverses_id
        ORDER BY a.expiration_date DESC, a.deposit_id DESC
    LOOP
        share := least(passed + source.amount, p_cancelled + points) - greatest(passed, p_cancelled);
        passed := passed + source.amount;
        CONTINUE WHEN share <= 0;
        IF source.expiration_date < p_reversal.business_date THEN
            PERFORM ledger.refuse(
                'archived', 'This would return points to grant #%s, which expired on %s and is in the '
                'archive. Cancel fewer points, or give goodwill points instead.',
                source.deposit_id::text, ledger.show(source.expiration_date)
            ) FROM ledger.settings s WHERE source.expiration_date <= s.archived_through;
        END IF;
        INSERT INTO ledger.deposit_withdraw (
            user_id, withdraw_id, expiration_date, deposit_id, amount, business_date
        ) VALUES (
            holder, p_reversal.id, source.expiration_date, source.deposit_id, -share, p_reversal.business_date
        );
        revoked := CASE WHEN p_may_owe THEN
            ledger.collect_shortfall(p_reversal, source.expiration_date, source.deposit_id, share)
        ELSE 0 END;
        lapsed := 0;
        IF source.expiration_date < p_reversal.business_date THEN
            lapsed := share - revoked;
            all_lapsed := all_lapsed + lapsed;
        ELSE
            p_account.balance := p_account.balance + share - revoked;
            p_account.next_expiry := least(p_account.next_expiry, source.expiration_date);
        END IF;
        returns := returns || jsonb_build_object(
            'grant_id', source.deposit_id, 'expires_on', source.expiration_date,
            'points', share, 'revoked', revoked, 'lapsed', lapsed
        );
    END LOOP;

    IF p_reversal.grace_days IS NOT NULL AND all_lapsed > 0 THEN
        grace_expires_on := p_reversal.business_date + p_reversal.grace_days;
        grace_grant_id := ledger.new_id(holder);
        INSERT INTO ledger.deposit (
            id, user_id, kind, amount, remaining, expiration_date, category, caused_by_id, created_at,
            business_date, actor, reason
        ) VALUES (
            grace_grant_id, holder, 'grace', all_lapsed, all_lapsed, grace_expires_on, 'goodwill',
            p_reversal.id, p_reversal.created_at, p_reversal.business_date, p_reversal.actor, p_reversal.reason
        );
        p_account.balance := p_account.balance + all_lapsed;
        p_account.next_expiry := least(p_account.next_expiry, grace_expires_on);
    END IF;

    IF p_cancelled + points = p_spent THEN
        UPDATE ledger.withdraw w
        SET cancelled_at = p_reversal.created_at, cancelled_by = p_reversal.actor, cancel_reason = p_reversal.reason
        WHERE w.user_id = holder AND w.id = p_reversal.reverses_id;
    END IF;
END $$;

-- Cancels p_points of a spend. Where an earlier cancellation was undone, some of them are now in the
-- spend that undid it, which gets a cancellation of its own. Returns the first row that it posted.
CREATE OR REPLACE FUNCTION ledger.cancel_with_parts(
    p_entry ledger.withdraw, p_user text, p_spend_id bigint, p_points bigint, p_grace_days integer
) RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    share record;
    reversal ledger.withdraw;
BEGIN
    FOR share IN
        WITH entries AS MATERIALIZED (
            SELECT * FROM ledger.whole_spend_and_refunds(p_user, p_spend_id)
        ), standing AS (
            SELECT coalesce(w.reverses_id, w.id) AS spend_id, sum(a.amount) AS points,
                   dense_rank() OVER (ORDER BY a.expiration_date DESC, a.deposit_id DESC) AS turn,
                   sum(sum(a.amount)) OVER (
                       ORDER BY a.expiration_date DESC, a.deposit_id DESC, coalesce(w.reverses_id, w.id) DESC
                   ) - sum(a.amount) AS ahead
            FROM entries w, ledger.draws_of(p_user, w.id) a
            GROUP BY 1, a.expiration_date, a.deposit_id
        )
        SELECT spend_id, s.amount AS spent, (s.amount - sum(points))::bigint AS cancelled,
               sum(least(points, greatest(p_points - ahead, 0)))::bigint AS points
        FROM standing JOIN entries s ON s.id = spend_id
        GROUP BY spend_id, s.amount
        -- The points that come back first are the ones that pay a shortfall.
        ORDER BY min(turn) FILTER (WHERE points > 0), max(turn) FILTER (WHERE points > 0), spend_id DESC
    LOOP
        CONTINUE WHEN share.points = 0;
        reversal := ledger.next_draft(p_entry);
        reversal.user_id := p_user;
        reversal.kind := 'cancellation';
        reversal.amount := -share.points;
        reversal.reverses_id := share.spend_id;
        reversal.grace_days := p_grace_days;
        PERFORM ledger.require_unused_reference(p_user, 'cancellation', reversal.reference);
        reversal := (ledger.post_cancellation(NULL, reversal, share.spent, share.cancelled, true)).p_reversal;
        p_entry := ledger.first_posted(p_entry, reversal);
    END LOOP;
    RETURN p_entry;
END $$;

-- Refuses, unless p_reversal is what this request posted before.
CREATE OR REPLACE FUNCTION ledger.require_same_cancellation(
    p_reversal ledger.withdraw, p_spend_id bigint, p_points bigint, p_grace_days integer, p_at timestamptz
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    earlier record;
BEGIN
    SELECT -sum(w.amount) FILTER (WHERE p_reversal.id IN (w.id, w.part_of_id)) AS points,
           sum(w.amount) FILTER (WHERE coalesce(w.part_of_id, w.id) <= p_reversal.id) AS left_after
    INTO earlier FROM ledger.whole_spend_and_refunds(p_reversal.user_id, p_spend_id) w;
    IF earlier.points IS NULL OR p_reversal.undoes_id IS NOT NULL
        OR p_reversal.grace_days IS DISTINCT FROM p_grace_days
        -- "All that is left" is the same request only if the first one left nothing.
        OR NOT coalesce(p_points = earlier.points, earlier.left_after = 0)
        OR NOT ledger.falls_on(p_at, p_reversal.business_date)
    THEN
        PERFORM ledger.refuse_reference_of(p_reversal);
    END IF;
END $$;

-- Reverses p_points of a spend (NULL: all that is left of it) with a negative withdraw.
CREATE OR REPLACE FUNCTION ledger.cancel(
    p_user text,
    p_spend_id bigint,
    p_reason text,
    p_points numeric = NULL,
    p_grace_days numeric = NULL,
    p_reference text = NULL,
    p_actor text = session_user,
    p_note text = NULL,
    p_at timestamptz = NULL,
    OUT id bigint,
    OUT replayed boolean,
    OUT balance bigint,
    OUT returns jsonb,
    OUT grace_grant_id bigint,
    OUT grace_expires_on date
) LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    points bigint := CASE WHEN p_points IS NOT NULL THEN ledger.whole_points(p_points) END;
    days_of_grace integer;
    account ledger.member;
    holder text;
    spend record;
    cancellable bigint;
    reversal ledger.withdraw;
    posted record;
BEGIN
    IF ledger.is_blank(p_reason) OR ledger.text_fault(p_reference, p_actor, p_reason, p_note) IS NOT NULL THEN
        PERFORM ledger.require_reason(p_reason), ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    ELSIF p_grace_days NOT BETWEEN 0 AND 3650 OR p_grace_days <> trunc(p_grace_days) THEN
        PERFORM ledger.refuse('invalid_grace_days', 'Grace days must be a whole number from 0 to 3,650.');
    END IF;
    days_of_grace := nullif(p_grace_days, 0);
    account := ledger.lock_member(p_user);
    holder := CASE WHEN account.relatives IS NULL THEN account.user_id
                   ELSE ledger.holder_of(ledger.account_ids(account.user_id), p_spend_id) END;

    SELECT s.kind, s.amount, s.cancelled_at,
           s.undoes_id IS NOT NULL OR EXISTS (
               SELECT FROM ledger.withdraw w WHERE w.user_id = holder AND w.reverses_id = p_spend_id
           ) AS has_links,
           EXISTS (
               SELECT FROM ledger.withdraw w
               WHERE w.user_id = holder AND w.reference = p_reference AND w.kind = 'cancellation'
           ) AS is_reference_known,
           EXISTS (
               SELECT FROM ledger.withdraw w
               WHERE w.user_id = holder AND w.deposit_id IS NOT NULL AND w.shortfall > 0
           ) AS member_has_shortfall
    INTO spend FROM ledger.withdraw s WHERE s.user_id = holder AND s.id = p_spend_id;
    IF NOT FOUND THEN
        PERFORM ledger.refuse('unknown_spend', 'This member has no spend #%s.', p_spend_id::text);
    ELSIF spend.kind <> 'spend' THEN
        PERFORM ledger.refuse(
            'not_a_spend', 'Only a spend can be cancelled, and #%s is not one (%s).',
            p_spend_id::text, spend.kind::text
        );
    END IF;

    replayed := spend.is_reference_known;
    IF replayed THEN
        reversal := ledger.find_by_reference(holder, 'cancellation', p_reference);
        PERFORM ledger.require_same_cancellation(reversal, p_spend_id, points, days_of_grace, p_at);
        balance := ledger.balance_left_by(reversal, holder);
    ELSE
        cancellable := CASE WHEN spend.has_links THEN ledger.cancellable(holder, p_spend_id)
                            ELSE spend.amount END;
        points := coalesce(points, cancellable);
        IF cancellable = 0 THEN
            PERFORM ledger.refuse(
                'already_cancelled', 'This spend was already cancelled, on %s.', ledger.show(max(w.business_date))
            ) FROM ledger.whole_spend_and_refunds(holder, p_spend_id) w;
        ELSIF points > cancellable THEN
            PERFORM ledger.refuse(
                'cancel_exceeds_spend', 'Cannot cancel %s points: only %s of this spend can still be cancelled.',
                ledger.show(points), ledger.show(cancellable)
            );
        END IF;

        reversal := ledger.draft(account, p_reference, p_actor, p_reason, p_note, p_at);
        -- The usual case is one row, and needs no recount.
        IF NOT spend.has_links AND account.relatives IS NULL THEN
            reversal.kind := 'cancellation';
            reversal.amount := -points;
            reversal.reverses_id := p_spend_id;
            reversal.grace_days := days_of_grace;
            posted := ledger.post_cancellation(
                ledger.account_on(account, reversal.created_at, reversal.business_date), reversal,
                spend.amount, 0, spend.member_has_shortfall
            );
            id := (posted.p_reversal).id;
            returns := posted.returns;
            grace_grant_id := posted.grace_grant_id;
            grace_expires_on := posted.grace_expires_on;
            balance := ledger.save_after_withdraw(posted.p_account, reversal.created_at);
            RETURN;
        END IF;
        reversal := ledger.cancel_with_parts(reversal, holder, p_spend_id, points, days_of_grace);
        balance := ledger.settle(reversal, account.user_id);
    END IF;

    id := reversal.id;
    SELECT jsonb_agg(r ORDER BY r.expires_on DESC, r.grant_id DESC) INTO returns
    FROM (
        SELECT r.grant_id, r.expires_on, sum(r.points) AS points, sum(r.revoked) AS revoked, sum(r.lapsed) AS lapsed
        FROM ledger.with_parts(reversal) part, ledger.returns_of(holder, part.id) r
        WHERE part.kind = 'cancellation' GROUP BY 1, 2
    ) r;
    SELECT d.id, d.expiration_date INTO grace_grant_id, grace_expires_on
    FROM ledger.with_parts(reversal) part, ledger.grant_made_by(holder, part.id) d
    WHERE part.grace_days IS NOT NULL ORDER BY d.id LIMIT 1;
END $$;
