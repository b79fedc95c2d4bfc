-- Entries that belong together: a grant's family, the rows of one call, and a spend with its refunds.

-- The grant with that id in p_user's account.
CREATE OR REPLACE FUNCTION ledger.find_grant(p_user text, p_grant_id bigint) RETURNS ledger.deposit
LANGUAGE plpgsql AS $$
DECLARE
    found_grant ledger.deposit;
    ids text[];
BEGIN
    SELECT * INTO found_grant FROM ledger.all_deposit d WHERE d.user_id = p_user AND d.id = p_grant_id;
    IF NOT FOUND THEN
        ids := ledger.account_ids(p_user);
        SELECT * INTO found_grant FROM ledger.all_deposit d WHERE d.user_id = ANY (ids) AND d.id = p_grant_id;
    END IF;
    IF NOT FOUND THEN
        PERFORM ledger.refuse('unknown_grant', 'This member has no grant #%s.', p_grant_id::text);
    END IF;
    RETURN found_grant;
END $$;

-- Quicker than find_grant, since an allocation has the whole of its grant's key.
CREATE OR REPLACE FUNCTION ledger.grant_of(p_draw ledger.deposit_withdraw) RETURNS ledger.deposit
LANGUAGE plpgsql STABLE AS $$
DECLARE
    drawn_on ledger.deposit;
BEGIN
    SELECT * INTO drawn_on FROM ledger.all_deposit d
    WHERE (d.user_id, d.expiration_date, d.id) = (p_draw.user_id, p_draw.expiration_date, p_draw.deposit_id);
    RETURN drawn_on;
END $$;

-- A grant's family: the original, first, and every grant that its points have been moved to.
-- p_original_id is a grant of p_user or of a relative.
CREATE OR REPLACE FUNCTION ledger.family(p_user text, p_original_id bigint) RETURNS SETOF ledger.deposit
LANGUAGE plpgsql STABLE AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_user);
BEGIN
    RETURN QUERY SELECT * FROM ledger.all_deposit d
    WHERE d.user_id = ANY (relatives) AND p_original_id IN (d.id, d.origin_id)
    ORDER BY d.origin_id IS NOT NULL, d.expiration_date, d.id;
END $$;

CREATE OR REPLACE FUNCTION ledger.original_of(p_grant ledger.deposit) RETURNS ledger.deposit
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p_grant.origin_id IS NOT NULL THEN
        SELECT * INTO p_grant FROM ledger.family(p_grant.user_id, p_grant.origin_id) LIMIT 1;
    END IF;
    RETURN p_grant;
END $$;

-- The revocations and reinstatements of an original grant.
CREATE OR REPLACE FUNCTION ledger.revocations_of(p_user text, p_original_id bigint)
RETURNS SETOF ledger.withdraw LANGUAGE plpgsql STABLE AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_user);
BEGIN
    RETURN QUERY SELECT * FROM ledger.withdraw w
    WHERE w.user_id = ANY (relatives) AND w.deposit_id = p_original_id AND w.shortfall IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION ledger.shortfall_of(p_user text, p_original_id bigint) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(shortfall), 0)::bigint FROM ledger.revocations_of(p_user, p_original_id)
$$;

-- What an original grant's revocations have asked for, whether they took it or not.
CREATE OR REPLACE FUNCTION ledger.asked_back(p_user text, p_original_id bigint) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(amount + shortfall), 0)::bigint FROM ledger.revocations_of(p_user, p_original_id)
$$;

-- A withdraw, and then the others that its call posted.
CREATE OR REPLACE FUNCTION ledger.with_parts(p_entry ledger.withdraw) RETURNS SETOF ledger.withdraw
LANGUAGE plpgsql STABLE AS $$
DECLARE
    relatives text[] := ledger.relatives_of(p_entry.user_id);
    entry_id bigint := p_entry.id;
BEGIN
    RETURN NEXT p_entry;
    RETURN QUERY SELECT * FROM ledger.withdraw w
    WHERE w.user_id = ANY (relatives) AND w.part_of_id = entry_id AND w.id <> entry_id ORDER BY w.id + 0;
END $$;

-- A spend, its cancellations, the spends that undid those, their cancellations, and so on.
-- Their amounts add up to what can still be cancelled.
CREATE OR REPLACE FUNCTION ledger.spend_and_refunds(p_user text, p_spend_id bigint)
RETURNS SETOF ledger.withdraw LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    WITH RECURSIVE line AS (
        SELECT * FROM ledger.withdraw w WHERE w.user_id = p_user AND w.id = p_spend_id
        UNION ALL
        SELECT next.* FROM line l, LATERAL (
            SELECT * FROM ledger.withdraw w WHERE w.user_id = p_user AND w.reverses_id = l.id
            UNION ALL
            SELECT * FROM ledger.withdraw w WHERE w.user_id = p_user AND w.undoes_id = l.id AND w.kind = 'spend'
        ) next
    )
    SELECT * FROM line;
END $$;

-- All that a cancellation of the spend can reach: the same for each of its parts, which an undo's can have.
CREATE OR REPLACE FUNCTION ledger.whole_spend_and_refunds(p_user text, p_spend_id bigint)
RETURNS SETOF ledger.withdraw LANGUAGE plpgsql STABLE AS $$
DECLARE
    spend_ids bigint[] := p_spend_id || ARRAY(
        SELECT w.id FROM ledger.withdraw w WHERE w.user_id = p_user AND w.part_of_id = p_spend_id AND w.kind = 'spend'
    );
BEGIN
    RETURN QUERY SELECT w.* FROM unnest(spend_ids) spend_id, ledger.spend_and_refunds(p_user, spend_id) w;
END $$;

CREATE OR REPLACE FUNCTION ledger.cancellable(p_user text, p_spend_id bigint) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(amount), 0)::bigint FROM ledger.whole_spend_and_refunds(p_user, p_spend_id)
$$;

-- What a withdraw took from each grant, or (negative) gave back to it.
CREATE OR REPLACE FUNCTION ledger.draws_of(p_user text, p_withdraw_id bigint)
RETURNS SETOF ledger.deposit_withdraw LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT * FROM ledger.all_deposit_withdraw a
    WHERE a.user_id = p_user AND a.withdraw_id = p_withdraw_id ORDER BY a.expiration_date, a.deposit_id;
END $$;

-- How many of an expired grant's points the member has had again as grace, and has not lost since.
-- They stay where they lapsed: a restore would give them twice.
CREATE OR REPLACE FUNCTION ledger.replaced_by_grace(p_grant ledger.deposit) RETURNS bigint
LANGUAGE plpgsql STABLE AS $$
DECLARE
    holder text := p_grant.user_id;
    cancellation_id bigint;
    grace ledger.deposit;
    points bigint := 0;
BEGIN
    FOR cancellation_id IN
        SELECT a.withdraw_id FROM ledger.all_deposit_withdraw a
        WHERE a.user_id = holder AND (a.expiration_date, a.deposit_id) = (p_grant.expiration_date, p_grant.id)
            AND a.amount < 0 AND a.business_date > a.expiration_date
    LOOP
        grace := ledger.grant_made_by(holder, cancellation_id);
        CONTINUE WHEN grace.id IS NULL;
        points := points + least(
            (SELECT r.lapsed FROM ledger.returns_of(holder, cancellation_id) r WHERE r.grant_id = p_grant.id),
            grace.amount - ledger.asked_back(holder, grace.id)
        );
    END LOOP;
    RETURN points;
END $$;

-- The balance that a call left p_user's account with. p_entry is the withdraw that it answered with.
CREATE OR REPLACE FUNCTION ledger.balance_left_by(p_entry ledger.withdraw, p_user text) RETURNS bigint
LANGUAGE plpgsql STABLE AS $$
DECLARE
    last_id bigint := (SELECT max(part.id) FROM ledger.with_parts(p_entry) part);
BEGIN
    RETURN ledger.balance_after(
        ledger.survivor_at(p_user, p_entry.created_at, last_id), p_entry.created_at, last_id
    );
END $$;

-- The time of a member's latest withdraw that an imported entry cannot go behind. It can go behind a
-- freeze, and behind all that was done with grants that are now undone.
CREATE OR REPLACE FUNCTION ledger.latest_standing_withdraw(p_user text) RETURNS timestamptz
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        WITH undone AS MATERIALIZED (
            SELECT d.id FROM ledger.all_deposit d
            WHERE d.user_id = p_user AND coalesce(d.origin_id, d.id) IN (
                SELECT r.deposit_id FROM ledger.withdraw r
                WHERE r.user_id = p_user AND r.deposit_id IS NOT NULL AND r.shortfall IS NOT NULL
                GROUP BY r.deposit_id
                HAVING bool_or(r.undoes_id = r.deposit_id) AND sum(r.amount) = (
                    SELECT o.amount FROM ledger.all_deposit o WHERE o.user_id = p_user AND o.id = r.deposit_id
                )
            )
        )
        SELECT max(w.created_at) FROM ledger.withdraw w
        WHERE w.user_id = p_user AND (
            w.other_user_id IS NOT NULL
            OR w.deposit_id IS NOT NULL AND w.deposit_id NOT IN (SELECT id FROM undone)
            OR w.id IN (
                SELECT a.withdraw_id FROM ledger.all_deposit_withdraw a
                WHERE a.user_id = p_user AND a.deposit_id NOT IN (SELECT id FROM undone)
            )
        )
    );
END $$;
