-- A move takes what is left of a grant into a linked grant with another expiry date. The points
-- keep their category and month of issue, and count as neither granted nor spent.

CREATE OR REPLACE FUNCTION ledger.post_move(
    p_draft ledger.withdraw, p_kind text, p_source ledger.deposit, p_expires_on date
) RETURNS ledger.withdraw LANGUAGE plpgsql AS $$
DECLARE
    entry ledger.withdraw := ledger.post(
        p_draft, p_source.user_id, p_kind::ledger.withdraw_kind, p_source.remaining, p_source.id
    );
    new_grant_id bigint := ledger.new_id(entry.user_id);
BEGIN
    PERFORM ledger.draw(entry, p_source, entry.amount);
    INSERT INTO ledger.deposit (
        id, user_id, kind, amount, remaining, expiration_date, category, caused_by_id, origin_id,
        issued_on, created_at, business_date, actor, reason
    ) VALUES (
        new_grant_id, entry.user_id, p_kind::ledger.deposit_kind, entry.amount, entry.amount, p_expires_on,
        p_source.category, entry.id, coalesce(p_source.origin_id, p_source.id), p_source.issued_on,
        entry.created_at, entry.business_date, entry.actor, entry.reason
    );
    RETURN entry;
END $$;

CREATE OR REPLACE FUNCTION ledger.grant_made_by(p_user text, p_withdraw_id bigint) RETURNS ledger.deposit
LANGUAGE plpgsql STABLE AS $$
DECLARE
    made ledger.deposit;
BEGIN
    SELECT * INTO made FROM ledger.all_deposit d WHERE d.user_id = p_user AND d.caused_by_id = p_withdraw_id;
    RETURN made;
END $$;

CREATE OR REPLACE FUNCTION ledger.require_date_from(p_expires_on date, p_day date) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF (p_expires_on BETWEEN p_day AND ledger.never()) IS NOT TRUE THEN
        PERFORM ledger.refuse(
            'invalid_expiry', 'The new expiry date must be from today, %s, to 31 Dec 9999.', ledger.show(p_day)
        );
    END IF;
END $$;

-- The rules of the three moves, on p_day.
CREATE OR REPLACE FUNCTION ledger.require_movable(
    p_kind text, p_source ledger.deposit, p_expires_on date, p_day date
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    present text := ledger.show(p_source.expiration_date);
BEGIN
    IF p_kind = 'restoration' AND p_source.expiration_date >= p_day THEN
        PERFORM ledger.refuse('grant_not_expired', 'This grant has not expired, so there is nothing to restore.');
    ELSIF p_kind <> 'restoration' AND p_source.expiration_date < p_day THEN
        PERFORM ledger.refuse(
            'grant_expired', 'This grant expired at the end of %s, so it cannot be %s.', present,
            CASE p_kind WHEN 'extension' THEN 'extended' ELSE 'shortened' END
        );
    ELSIF p_source.remaining = 0 THEN
        CASE p_kind
        WHEN 'extension' THEN
            PERFORM ledger.refuse('nothing_to_extend', 'Nothing is left of this grant to extend.');
        WHEN 'shortening' THEN
            PERFORM ledger.refuse('nothing_to_shorten', 'Nothing is left of this grant to shorten.');
        ELSE
            PERFORM ledger.refuse(
                'nothing_to_restore', 'This grant has no expired points to restore%s.',
                CASE WHEN ledger.replaced_by_grace(p_source) > 0 THEN ': grace has replaced them' END
            );
        END CASE;
    ELSIF p_kind <> 'extension' THEN
        PERFORM ledger.require_date_from(p_expires_on, p_day);
        IF p_kind = 'shortening' AND p_expires_on >= p_source.expiration_date THEN
            PERFORM ledger.refuse(
                'invalid_expiry', 'The new expiry date must be before the present one, %s.', present
            );
        END IF;
    ELSIF p_source.expiration_date = ledger.never() THEN
        PERFORM ledger.refuse('invalid_expiry', 'This grant never expires, so it cannot be extended.');
    ELSIF (p_expires_on > p_source.expiration_date AND p_expires_on <= ledger.never()) IS NOT TRUE THEN
        PERFORM ledger.refuse('invalid_expiry', 'The new expiry date must be after the present one, %s.', present);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION ledger.move(
    p_kind text, p_user text, p_grant_id bigint, p_expires_on date, p_reason text, p_reference text,
    p_actor text, p_note text, p_at timestamptz,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint, OUT new_grant_id bigint
) LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member;
    source ledger.deposit;
    entry ledger.withdraw;
    made ledger.deposit;
BEGIN
    PERFORM ledger.require_reason(p_reason), ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    account := ledger.lock_member(p_user);
    source := ledger.find_grant(account.user_id, p_grant_id);

    entry := ledger.find_by_reference(source.user_id, p_kind::ledger.withdraw_kind, p_reference);
    replayed := entry.id IS NOT NULL;
    IF replayed THEN
        made := ledger.grant_made_by(entry.user_id, entry.id);
        IF (entry.deposit_id, made.expiration_date) IS DISTINCT FROM (source.id, p_expires_on)
            OR entry.part_of_id IS NOT NULL OR NOT ledger.falls_on(p_at, entry.business_date)
        THEN
            PERFORM ledger.refuse_reference_of(entry);
        END IF;
        balance := ledger.balance_left_by(entry, entry.user_id);
    ELSE
        entry := ledger.draft(account, p_reference, p_actor, p_reason, p_note, p_at);
        IF source.created_at > entry.created_at THEN
            PERFORM ledger.refuse(
                'unknown_grant', 'The grant was not made until %s, so it cannot be extended before then.',
                ledger.show(source.business_date)
            );
        END IF;
        source := ledger.recall_movable(entry, source, source.amount);
        PERFORM ledger.require_movable(p_kind, source, p_expires_on, entry.business_date);
        entry := ledger.post_move(entry, p_kind, source, p_expires_on);
        made := ledger.grant_made_by(entry.user_id, entry.id);
        balance := ledger.settle(entry, account.user_id);
    END IF;
    id := entry.id;
    points := entry.amount;
    new_grant_id := made.id;
END $$;

-- Moves what is left of a valid grant to a later date.
CREATE OR REPLACE FUNCTION ledger.extend(
    p_user text, p_grant_id bigint, p_expires_on date, p_reason text, p_reference text = NULL,
    p_actor text = session_user, p_note text = NULL, p_at timestamptz = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint, OUT new_grant_id bigint
) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO id, replayed, balance, points, new_grant_id
    FROM ledger.move('extension', p_user, p_grant_id, p_expires_on, p_reason, p_reference, p_actor, p_note, p_at);
END $$;

-- Moves what is left of a valid grant to an earlier date.
CREATE OR REPLACE FUNCTION ledger.shorten(
    p_user text, p_grant_id bigint, p_expires_on date, p_reason text, p_reference text = NULL,
    p_actor text = session_user, p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint, OUT new_grant_id bigint
) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO id, replayed, balance, points, new_grant_id
    FROM ledger.move('shortening', p_user, p_grant_id, p_expires_on, p_reason, p_reference, p_actor, p_note, NULL);
END $$;

-- Moves points that expired unspent to a new date.
CREATE OR REPLACE FUNCTION ledger.restore(
    p_user text, p_grant_id bigint, p_expires_on date, p_reason text, p_reference text = NULL,
    p_actor text = session_user, p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint, OUT new_grant_id bigint
) LANGUAGE plpgsql AS $$
BEGIN
    SELECT * INTO id, replayed, balance, points, new_grant_id
    FROM ledger.move('restoration', p_user, p_grant_id, p_expires_on, p_reason, p_reference, p_actor, p_note, NULL);
END $$;

-- Extends each valid grant that ends before p_expires_on. If none does, it posts nothing, and id is NULL.
CREATE OR REPLACE FUNCTION ledger.extend_all(
    p_user text, p_expires_on date, p_reason text = NULL, p_reference text = NULL,
    p_actor text = session_user, p_note text = NULL,
    OUT id bigint, OUT replayed boolean, OUT balance bigint, OUT points bigint
) LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member;
    entry ledger.withdraw;
    today date;
    source ledger.deposit;
BEGIN
    PERFORM ledger.require_texts(p_reference, p_actor, p_reason, p_note);
    account := ledger.lock_member(p_user);

    entry := ledger.find_by_reference(
        ledger.holder_of_reference(account, p_user, 'extension', p_reference), 'extension', p_reference
    );
    replayed := entry.id IS NOT NULL;
    IF replayed THEN
        IF entry.part_of_id IS NULL
            OR (ledger.grant_made_by(entry.user_id, entry.id)).expiration_date IS DISTINCT FROM p_expires_on
        THEN
            PERFORM ledger.refuse_reference_of(entry);
        END IF;
        balance := ledger.balance_left_by(entry, entry.user_id);
    ELSE
        entry := ledger.draft(account, p_reference, p_actor, p_reason, p_note);
        today := entry.business_date;
        PERFORM ledger.require_date_from(p_expires_on, today);
        FOR source IN
            SELECT * FROM ledger.deposit d
            WHERE d.user_id = account.user_id AND d.expiration_date >= today
                AND d.expiration_date < p_expires_on AND d.remaining > 0
            ORDER BY d.expiration_date, d.id
        LOOP
            IF entry.id IS NULL THEN
                -- The first is a part of itself, which tells this call from a single extension.
                entry.id := ledger.new_id(account.user_id);
                entry.part_of_id := entry.id;
                entry := ledger.post_move(entry, 'extension', source, p_expires_on);
            ELSE
                PERFORM ledger.post_move(ledger.draft_beside(entry), 'extension', source, p_expires_on);
            END IF;
        END LOOP;
        balance := ledger.settle(entry, account.user_id);
    END IF;
    id := entry.id;
    SELECT coalesce(sum(part.amount), 0) INTO points FROM ledger.with_parts(entry) part;
END $$;
