-- The steps that every write shares. In order: lock the member, replay a known reference, read the
-- clock, bring the cached balance up to that day, post, and save the member.
--
-- A write's time goes on setting up statements and calls, so the usual case makes few of them: a
-- step that is one SQL expression is inlined, and calls a function only for the rare case.

-- The id of a member's next entry: higher than any that the member has. Take it under their lock.
CREATE OR REPLACE FUNCTION ledger.new_id(p_user text) RETURNS bigint LANGUAGE sql VOLATILE AS $$
    SELECT nextval('ledger.entry_id')
$$;

CREATE OR REPLACE FUNCTION ledger.refuse_reference(
    p_reference text, p_kind text, p_points bigint, p_day date
) RETURNS void LANGUAGE sql AS $$
    SELECT ledger.refuse(
        'reference_conflict',
        'The reference "%s" already belongs to a different %s, %son %s.',
        p_reference, p_kind, 'of ' || ledger.show(nullif(abs(p_points), 0)) || ' points ', ledger.show(p_day)
    )
$$;

-- A replay that names a time must name the first one's day.
CREATE OR REPLACE FUNCTION ledger.falls_on(p_at timestamptz, p_day date) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT p_at IS NULL OR ledger.business_date(p_at) = p_day
$$;

-- The new entry's time: now, or the past time that an import asks for.
-- A member's history runs forward even if the server's clock is set back.
CREATE OR REPLACE FUNCTION ledger.entry_time(p_account ledger.member, p_at timestamptz, p_actor text)
RETURNS timestamptz LANGUAGE sql AS $$
    SELECT CASE WHEN p_at IS NULL THEN greatest(ledger.clock(), (p_account).last_entry_at)
                ELSE ledger.past_time(p_account, p_at, p_actor) END
$$;

CREATE OR REPLACE FUNCTION ledger.past_time(p_account ledger.member, p_at timestamptz, p_actor text)
RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
    latest timestamptz;
BEGIN
    IF NOT starts_with(p_actor, 'import:') THEN
        PERFORM ledger.refuse('invalid_time', 'Only an import can give an entry a past time.');
    ELSIF p_at > ledger.clock() THEN
        PERFORM ledger.refuse(
            'invalid_time', 'An entry cannot be dated in the future (%s).',
            ledger.show(ledger.business_date(p_at))
        );
    ELSIF p_at < timestamptz '1900-01-02 00:00Z' THEN
        PERFORM ledger.refuse('invalid_time', 'An entry must be dated after 1 Jan 1900.');
    ELSIF p_at < p_account.last_withdraw_at THEN
        -- Most members have neither an undo nor a freeze, and their history need not be read.
        latest := CASE WHEN EXISTS (
            SELECT FROM ledger.withdraw w
            WHERE w.user_id = p_account.user_id AND (w.undoes_id IS NOT NULL OR w.amount = 0)
        ) THEN ledger.latest_standing_withdraw(p_account.user_id) ELSE p_account.last_withdraw_at END;
    END IF;
    IF p_at < latest THEN
        PERFORM ledger.refuse(
            'before_latest_withdraw',
            'An entry cannot be dated before this member''s latest spend or correction (%s).',
            (SELECT to_char(ledger.local_time(latest, s.zone_rules),
                            'FMDD Mon YYYY "at" HH24:MI:SS') FROM ledger.settings s)
        );
    END IF;
    RETURN p_at;
END $$;

-- The new entry's business date, which has to be in an open month.
CREATE OR REPLACE FUNCTION ledger.entry_date(p_at timestamptz) RETURNS date LANGUAGE plpgsql AS $$
DECLARE
    posted_on date;
    closed_through date;
BEGIN
    SELECT ledger.local_time(p_at, s.zone_rules)::date, s.closed_through INTO posted_on, closed_through
    FROM ledger.settings s;
    IF posted_on <= closed_through THEN
        PERFORM ledger.refuse(
            'closed_month', 'An entry cannot be dated %s: the books are closed up to %s.',
            ledger.show(posted_on), ledger.show(closed_through)
        );
    END IF;
    RETURN posted_on;
END $$;

-- The member's caches as they should be on p_day.
CREATE OR REPLACE FUNCTION ledger.valid_points(p_user text, p_day date)
RETURNS TABLE (balance bigint, next_expiry date) LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(d.remaining), 0)::bigint, coalesce(min(d.expiration_date), ledger.never())
    FROM ledger.deposit d
    WHERE d.user_id = p_user AND d.expiration_date >= p_day AND d.remaining > 0
$$;

-- The member with the cached balance made true for p_day. It is summed again only if points have
-- expired since it was counted, or if this entry goes in behind a newer one or a later count.
CREATE OR REPLACE FUNCTION ledger.account_on(p_account ledger.member, p_at timestamptz, p_day date)
RETURNS ledger.member LANGUAGE sql AS $$
    SELECT CASE WHEN (p_account).next_expiry < p_day OR p_at < (p_account).last_entry_at
                    OR p_day < (p_account).recounted_on
                THEN ledger.recounted(p_account, p_day) ELSE p_account END
$$;

CREATE OR REPLACE FUNCTION ledger.recounted(p_account ledger.member, p_day date)
RETURNS ledger.member LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO p_account.balance, p_account.next_expiry
    FROM ledger.valid_points(p_account.user_id, p_day);
    RETURN p_account;
END $$;

-- Saves the caches after a withdraw, and returns the balance that the withdraw left.
CREATE OR REPLACE FUNCTION ledger.save_after_withdraw(p_account ledger.member, p_at timestamptz)
RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    UPDATE ledger.member m
    SET balance = p_account.balance, next_expiry = p_account.next_expiry,
        last_entry_at = greatest(m.last_entry_at, p_at), last_withdraw_at = greatest(m.last_withdraw_at, p_at)
    WHERE m.user_id = p_account.user_id;
    IF p_at < p_account.last_entry_at THEN
        RETURN ledger.balance_after(p_account.user_id, p_at, NULL);
    END IF;
    RETURN p_account.balance;
END $$;

-- An allocation as a write's caller sees it.
CREATE OR REPLACE FUNCTION ledger.allocation(p_grant_id bigint, p_expires_on date, p_points bigint)
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('grant_id', p_grant_id, 'expires_on', p_expires_on, 'points', p_points)
$$;

-- A withdraw's allocations, soonest expiry first.
CREATE OR REPLACE FUNCTION ledger.allocations_of(p_user text, p_withdraw_id bigint) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT coalesce(jsonb_agg(
            ledger.allocation(a.deposit_id, a.expiration_date, abs(a.amount))
            ORDER BY a.expiration_date, a.deposit_id
        ), '[]')
        FROM ledger.all_deposit_withdraw a
        WHERE a.user_id = p_user AND a.withdraw_id = p_withdraw_id
    );
END $$;
