-- Posting of an import's queued rows. The rules are in the ledger's functions, and nothing here repeats them.

CREATE OR REPLACE FUNCTION office.unknown_reference_message(p_kind text, p_reference text)
RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format('This member has no earlier %s with the reference "%s".', p_kind, left(p_reference, 128))
$$;

-- Which id of a member's has the spend that a cancel row names, or the grant that a revoke row names.
CREATE OR REPLACE FUNCTION office.holder_of_reversed(p_user text, p_kind text, p_reference text)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member := ledger.lock_member(p_user);
BEGIN
    RETURN ledger.holder_of_reference(
        account, p_user, CASE p_kind WHEN 'cancel' THEN 'spend' ELSE 'grant' END, p_reference
    );
END $$;

-- The spend that a cancel row names by its reference, or the grant that a revoke row names.
CREATE OR REPLACE FUNCTION office.reversed_entry(p_user text, p_kind text, p_reference text)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    member_id text := office.holder_of_reversed(p_user, p_kind, p_reference);
    wanted text := CASE p_kind WHEN 'cancel' THEN 'spend' ELSE 'grant' END;
    entry_id bigint;
BEGIN
    IF wanted = 'spend' THEN
        SELECT w.id INTO entry_id FROM ledger.withdraw w
        WHERE w.user_id = member_id AND w.reference = p_reference AND w.kind = 'spend';
    ELSE
        SELECT d.id INTO entry_id FROM ledger.all_deposit d
        WHERE d.user_id = member_id AND d.reference = p_reference;
    END IF;
    IF entry_id IS NULL THEN
        PERFORM ledger.refuse('unknown_' || wanted, '%s', office.unknown_reference_message(wanted, p_reference));
    END IF;
    RETURN entry_id;
END $$;

-- "All that is left" of an order that has several lines would reach only the first.
CREATE OR REPLACE FUNCTION office.require_one_line(p_user text, p_kind text, p_reference text)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    member_id text := office.holder_of_reversed(p_user, p_kind, p_reference);
    other text;
BEGIN
    IF p_kind = 'cancel' THEN
        SELECT min(w.reference) INTO other FROM ledger.withdraw w
        WHERE w.user_id = member_id AND w.reference > p_reference || '#' AND w.reference < p_reference || '$'
            AND w.kind = 'spend' AND starts_with(w.actor, 'import:');
    ELSE
        SELECT min(d.reference) INTO other FROM ledger.all_deposit d
        WHERE d.user_id = member_id AND d.reference > p_reference || '#' AND d.reference < p_reference || '$'
            AND starts_with(d.actor, 'import:');
    END IF;
    IF other IS NOT NULL THEN
        PERFORM ledger.refuse(
            'invalid_points', 'This order has several lines, such as "%s". Give each a row, with its points.', other
        );
    END IF;
END $$;

-- Revokes p_points of whatever a member holds, for a row that names no grant: first of the grant
-- that has p_reference, then of those that expire first. p_expires_on and p_after narrow which.
CREATE OR REPLACE FUNCTION office.take_points(
    p_user text, p_points numeric, p_reason text, p_reference text, p_expires_on date, p_note text,
    p_actor text, p_at timestamptz, p_after date = '-infinity'
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    account ledger.member := ledger.lock_member(p_user);
    taken_at timestamptz := ledger.entry_time(account, p_at, p_actor);
    taken_on date := ledger.business_date(taken_at);
    needed bigint := ledger.whole_points(p_points);
    source record;
BEGIN
    FOR source IN
        SELECT d.id, d.remaining FROM ledger.deposit d
        WHERE d.user_id = account.user_id AND d.expiration_date >= taken_on AND d.remaining > 0
            AND d.created_at <= taken_at AND coalesce(d.expiration_date = p_expires_on, true)
            AND d.expiration_date > p_after
        ORDER BY d.reference = p_reference IS NOT TRUE, d.expiration_date, d.id
    LOOP
        needed := needed - (ledger.revoke(
            account.user_id, source.id, p_reason, least(needed, source.remaining),
            p_actor => p_actor, p_note => coalesce(p_note, p_reference), p_at => p_at
        )).revoked;
        IF needed = 0 THEN
            RETURN;
        END IF;
    END LOOP;
    PERFORM ledger.refuse(
        'insufficient_points', 'Not enough points: %s to take, and %s available on %s.',
        ledger.show(p_points), ledger.show(p_points - needed), ledger.show(taken_on)
    );
END $$;

-- An expiry row says that points ran out. Those that their grants' dates have not ended are revoked,
-- and it returns their number.
CREATE OR REPLACE FUNCTION office.post_expiry(p_row record, p_actor text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    cause CONSTANT text := 'Expired in the imported history';
    member_id text := (ledger.lock_member(p_row.member)).user_id;
    ids text[] := ledger.account_ids(member_id);
    ended_by date := ledger.business_date(coalesce(p_row.at, ledger.clock()));
    ended bigint;
    still_valid bigint;
BEGIN
    SELECT coalesce(sum(d.remaining), 0) INTO ended FROM ledger.all_deposit d
    WHERE d.user_id = ANY (ids) AND d.expiration_date <= ended_by;
    SELECT least(ledger.whole_points(p_row.points), p_row.expired_so_far - ended - coalesce(sum(w.amount), 0))
    INTO still_valid
    FROM ledger.withdraw w
    WHERE w.user_id = ANY (ids) AND w.deposit_id IS NOT NULL AND w.reason = cause
        AND NOT EXISTS (SELECT FROM ledger.withdraw u WHERE (u.user_id, u.undoes_id) = (w.user_id, w.id));
    IF still_valid > 0 THEN
        PERFORM office.take_points(
            member_id, still_valid, cause, p_row.reference, NULL, p_row.note, p_actor, p_row.at,
            p_after => ended_by
        );
    END IF;
    RETURN greatest(still_valid, 0);
END $$;

-- Posts one queued row. Returns the points that moved, or NULL if the ledger had it already.
CREATE OR REPLACE FUNCTION office.post_import_row(p_row record, p_actor text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    replayed boolean;
    moved bigint;
    member_id text;
BEGIN
    IF p_row.points IS NULL AND p_row.kind IN ('cancel', 'revoke') THEN
        PERFORM office.require_one_line(p_row.member, p_row.kind, p_row.reverses);
    END IF;
    CASE p_row.kind
    WHEN 'grant' THEN
        replayed := (ledger.grant_points(
            p_row.member, p_row.points, p_row.expires_on, p_row.category, p_row.reference,
            p_actor => p_actor, p_note => p_row.note, p_at => p_row.at
        )).replayed;
        moved := p_row.points;
    WHEN 'spend' THEN
        replayed := (ledger.spend(
            p_row.member, p_row.points, p_row.reference,
            p_actor => p_actor, p_note => p_row.note, p_at => p_row.at
        )).replayed;
        moved := p_row.points;
    WHEN 'cancel' THEN
        SELECT c.replayed, (SELECT sum((r ->> 'points')::bigint) FROM jsonb_array_elements(c.returns) r)
        INTO replayed, moved
        FROM ledger.cancel(
            p_row.member, office.reversed_entry(p_row.member, p_row.kind, p_row.reverses),
            coalesce(left(p_row.note, 200), 'Imported'), p_row.points, p_reference => p_row.reference,
            p_actor => p_actor, p_note => CASE WHEN length(p_row.note) > 200 THEN p_row.note END,
            p_at => p_row.at
        ) c;
    WHEN 'revoke' THEN
        SELECT r.replayed, r.revoked INTO replayed, moved
        FROM ledger.revoke(
            p_row.member, office.reversed_entry(p_row.member, p_row.kind, p_row.reverses),
            coalesce(left(p_row.note, 200), 'Imported'), p_row.points, p_row.reference,
            p_actor => p_actor, p_note => CASE WHEN length(p_row.note) > 200 THEN p_row.note END,
            p_at => p_row.at
        ) r;
    WHEN 'deduct' THEN
        PERFORM office.take_points(
            p_row.member, p_row.points, 'Imported', p_row.reference, p_row.expires_on, p_row.note,
            p_actor, p_row.at
        );
        moved := p_row.points;
    WHEN 'expire' THEN
        moved := office.post_expiry(p_row, p_actor);
    END CASE;
    IF replayed THEN
        RETURN NULL;
    END IF;

    IF p_row.name IS NOT NULL OR p_row.email IS NOT NULL THEN
        member_id := ledger.member_id(p_row.member);
        UPDATE ledger.member m
        SET name = coalesce(p_row.name, m.name), email = ledger.newer_email(m.email, p_row.email)
        WHERE m.user_id = member_id;
    END IF;
    RETURN moved;
END $$;

-- Posts a range of the queue in batches, and raises the first error. Any row but a grant or a spend
-- ends its member's share of one batch, and is posted before the next.
--
-- The tables may be empty when the ledger's plans are cached and huge before the transaction ends,
-- so sequential scans are ruled out.
CREATE OR REPLACE FUNCTION office.post_import_batches(p_first bigint, p_last bigint, p_actor text)
RETURNS TABLE (source integer, kind text, moved bigint)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    -- Setting up a batch costs about as much as this many single rows.
    smallest_batch CONSTANT integer := 8;
    step record;
BEGIN
    FOR step IN
        SELECT is_correction, array_agg(q ORDER BY (q).turn) AS rows
        FROM (
            SELECT q, q.kind NOT IN ('grant', 'spend') AS is_correction,
                   count(*) FILTER (WHERE q.kind NOT IN ('grant', 'spend'))
                       OVER (PARTITION BY q.member ORDER BY q.turn) AS corrections_so_far
            FROM pg_temp.import_queue q WHERE q.turn BETWEEN p_first AND p_last
        ) rows
        GROUP BY corrections_so_far, is_correction
        ORDER BY corrections_so_far, is_correction DESC
    LOOP
        IF step.is_correction OR cardinality(step.rows) < smallest_batch THEN
            RETURN QUERY SELECT q.source, q.kind, office.post_import_row(q, p_actor) FROM unnest(step.rows) q;
            CONTINUE;
        END IF;
        PERFORM ledger.post_batch(ARRAY(
            SELECT ROW(
                q.member, q.kind = 'spend', q.points, q.at, q.expires_on, q.category, q.reference,
                q.note, q.name, q.email
            )::ledger.batch_entry
            FROM unnest(step.rows) q
        ), p_actor);
        RETURN QUERY SELECT q.source, q.kind, q.points::bigint FROM unnest(step.rows) q;
    END LOOP;
END $$;

-- Posts a range of the queue row by row, which is slower. A known reference is replayed, and a
-- refused row is marked with its fault.
CREATE OR REPLACE FUNCTION office.post_import_rows(p_first bigint, p_last bigint, p_actor text)
RETURNS TABLE (source integer, kind text, moved bigint)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    queued record;
    refusal text;
    cause text;
BEGIN
    FOR queued IN
        SELECT * FROM pg_temp.import_queue q WHERE q.turn BETWEEN p_first AND p_last ORDER BY q.turn
    LOOP
        source := queued.source;
        kind := queued.kind;
        BEGIN
            moved := office.post_import_row(queued, p_actor);
            RETURN NEXT;
        EXCEPTION WHEN SQLSTATE 'PB000' THEN
            GET STACKED DIAGNOSTICS refusal = CONSTRAINT_NAME, cause = MESSAGE_TEXT;
            UPDATE pg_temp.import_row r
            SET faults = office.refusal_fault(refusal, cause)
            WHERE (r.source, r.number) = (queued.source, queued.number);
        END;
    END LOOP;
END $$;

-- A fault that keeps the refusal's code, for office.trace_import_faults.
CREATE OR REPLACE FUNCTION office.refusal_fault(p_refusal text, p_cause text) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_set(office.fault(office.refused_field(p_refusal), '%s', p_cause), '{0,code}', to_jsonb(p_refusal))
$$;

-- The column to correct after a refusal.
CREATE OR REPLACE FUNCTION office.refused_field(p_refusal text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN p_refusal IN ('invalid_member', 'unknown_member', 'member_frozen') THEN 'member'
        WHEN p_refusal = 'unknown_email' THEN 'email'
        WHEN p_refusal IN (
            'invalid_points', 'insufficient_points', 'cancel_exceeds_spend', 'revoke_exceeds_grant'
        ) THEN 'points'
        WHEN p_refusal IN ('invalid_time', 'before_latest_withdraw', 'closed_month') THEN 'date'
        WHEN p_refusal = 'invalid_expiry' THEN 'expires_on'
        WHEN p_refusal = 'invalid_category' THEN 'category'
        WHEN p_refusal = 'reference_conflict' THEN 'reference'
        WHEN p_refusal IN (
            'unknown_spend', 'unknown_grant', 'already_cancelled', 'already_revoked', 'grant_expired',
            'archived'
        ) THEN 'reverses'
    END
$$;
