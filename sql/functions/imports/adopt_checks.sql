-- Row-by-row validation of a staged dump. Each rule adds to adopt_problem, using the dump's own ids.
-- A cell that could not be read is NULL, and has been reported already.
--
-- Some rules stand in for a constraint, which would stop at the first row and name no line. Others
-- overlap the ledger's checks, which need unique keys and cannot name an allocation's line.
-- A new rule about entries belongs in sql/functions/checks: adopt_ledger_checks.sql runs those too.

-- The rules for any dump.
CREATE OR REPLACE FUNCTION office.check_dump() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    checked_at timestamptz := ledger.clock();
    zone ledger.zone_rules := ledger.zone_rules_in_force();
BEGIN
    INSERT INTO pg_temp.adopt_problem
    SELECT table_name, line, problem
    FROM (
        SELECT *, min(line) OVER (PARTITION BY table_name, id) AS first_line FROM (
            SELECT 'deposit' AS table_name, line, id, created_at, expiration_date FROM pg_temp.adopt_deposit
            UNION ALL
            SELECT 'withdraw', line, id, created_at, NULL FROM pg_temp.adopt_withdraw
        ) entries
    ) e, unnest(ARRAY[
        CASE WHEN line > first_line AND id IS NOT NULL THEN
            format('The id %s is also on line %s.', id, first_line) END,
        CASE WHEN created_at > checked_at THEN
            format('It is dated in the future (%s).', ledger.show(ledger.local_time(created_at, zone)::date)) END,
        CASE WHEN expiration_date < ledger.local_time(created_at, zone)::date THEN
            format('Grant %s expires on %s, before it was made on %s.',
                   id, ledger.show(expiration_date), ledger.show(ledger.local_time(created_at, zone)::date)) END
    ]) problem
    WHERE problem IS NOT NULL;

    INSERT INTO pg_temp.adopt_problem
    SELECT 'deposit_withdraw', a.line, problem
    FROM pg_temp.adopt_deposit_withdraw a
    LEFT JOIN pg_temp.adopt_deposit d ON d.id = a.deposit_id
    LEFT JOIN pg_temp.adopt_withdraw w ON w.id = a.withdraw_id, unnest(ARRAY[
        CASE WHEN d.line IS NULL AND a.deposit_id IS NOT NULL THEN
            format('There is no grant %s.', a.deposit_id) END,
        CASE WHEN w.line IS NULL AND a.withdraw_id IS NOT NULL THEN
            format('There is no withdraw %s.', a.withdraw_id) END,
        CASE WHEN ledger.has_wrong_sign(a.amount, coalesce(w.kind, 'spend')) THEN
            format('An allocation of %s points does not fit withdraw %s.', a.amount, a.withdraw_id) END,
        CASE WHEN d.user_id <> w.user_id THEN
            format('Grant %s belongs to member "%s", but withdraw %s to member "%s".',
                   d.id, d.user_id, w.id, w.user_id) END,
        CASE WHEN w.created_at < d.created_at THEN
            format('Withdraw %s (%s) is earlier than grant %s (%s), which it draws on.',
                   w.id, w.created_at, d.id, d.created_at) END,
        CASE WHEN ledger.local_time(w.created_at, zone)::date > d.expiration_date
            AND NOT ledger.may_use_expired_grant(coalesce(w.kind, 'spend'), w.caused_by_id, w.undoes_id) THEN
            format('Withdraw %s of %s draws on grant %s, whose last valid day was %s.',
                   w.id, ledger.show(ledger.local_time(w.created_at, zone)::date),
                   d.id, ledger.show(d.expiration_date)) END
    ]) problem
    WHERE problem IS NOT NULL;

    INSERT INTO pg_temp.adopt_problem
    SELECT 'withdraw', w.line, format(
        'Withdraw %s is for %s points, but its allocations add up to %s.',
        w.id, ledger.show(w.amount), ledger.show(coalesce(a.amount, 0))
    )
    FROM pg_temp.adopt_withdraw w
    LEFT JOIN (
        SELECT withdraw_id AS id, sum(amount) AS amount, bool_and(amount IS NOT NULL) AS is_read
        FROM pg_temp.adopt_deposit_withdraw GROUP BY 1
    ) a USING (id)
    WHERE w.amount <> coalesce(a.amount, 0) AND w.id IS NOT NULL AND a.is_read IS NOT FALSE;

    -- At any point of its history, not only at the end.
    INSERT INTO pg_temp.adopt_problem
    SELECT 'deposit', d.line, format(
        'Grant %s is for %s points, but its allocations reach %s.',
        d.id, ledger.show(d.amount), ledger.show(a.most)
    )
    FROM pg_temp.adopt_deposit d
    JOIN (
        SELECT id, max(drawn) AS most FROM (
            SELECT deposit_id AS id, sum(amount) OVER (PARTITION BY deposit_id ORDER BY withdraw_id) AS drawn
            FROM pg_temp.adopt_deposit_withdraw
        ) running GROUP BY id
    ) a USING (id)
    WHERE a.most > d.amount;
END $$;

-- A bare dump's system cancels by deleting, so all of its withdraws are spends.
CREATE OR REPLACE FUNCTION office.check_bare_dump() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO pg_temp.adopt_problem
    SELECT 'withdraw', line, problem
    FROM pg_temp.adopt_withdraw, unnest(ARRAY[
        CASE WHEN NOT ledger.amount_fits_kind(amount, 'spend') THEN
            format('A spend must be for 1 point or more, not %s.', amount) END,
        CASE WHEN cancelled_at IS NOT NULL THEN
            format('Withdraw %s is marked cancelled. Leave it and its allocations out.', id) END
    ]) problem
    WHERE problem IS NOT NULL;
END $$;

-- The rules for the columns that only Pointbook has.
CREATE OR REPLACE FUNCTION office.check_export() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMPORARY TABLE adopt_entry ON COMMIT DROP AS
    SELECT 'deposit' AS table_name, 'grant' AS kind, line, id, user_id, reference, created_at,
           business_date
    FROM pg_temp.adopt_deposit
    UNION ALL
    SELECT 'withdraw', kind::text, line, id, user_id, reference, created_at, business_date
    FROM pg_temp.adopt_withdraw;
    ANALYZE pg_temp.adopt_entry;
    PERFORM office.check_exported_keys(), office.check_exported_links(), office.check_exported_amounts();

    INSERT INTO pg_temp.adopt_problem
    SELECT 'valuation', line,
           'A valuation sets a point value or a method, and has a rate only if that is proportional.'
    FROM pg_temp.adopt_valuation
    WHERE faults = '{}' AND (num_nonnulls(point_value, method) = 0
        OR (method IS NOT DISTINCT FROM 'proportional') <> (expected_redemption IS NOT NULL))
    UNION ALL
    SELECT 'accounting', NULL, 'It must have one row.' FROM pg_temp.adopt_accounting HAVING count(*) <> 1
    UNION ALL
    SELECT 'member_note', line, format('There is no member "%s".', user_id) FROM pg_temp.adopt_member_note n
    WHERE user_id IS NOT NULL AND NOT EXISTS (SELECT FROM pg_temp.adopt_member m WHERE m.user_id = n.user_id);
END $$;

CREATE OR REPLACE FUNCTION office.check_exported_keys() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO pg_temp.adopt_problem
    SELECT table_name, line, format('%s is also on line %s.', what, first_line)
    FROM (
        SELECT 'member' AS table_name, line, min(line) OVER (PARTITION BY user_id) AS first_line,
               'This member' AS what
        FROM pg_temp.adopt_member WHERE user_id IS NOT NULL
        UNION ALL
        SELECT 'valuation', line, min(line) OVER (PARTITION BY id), 'This id'
        FROM pg_temp.adopt_valuation WHERE id IS NOT NULL
        UNION ALL
        SELECT 'member_note', line, min(line) OVER (PARTITION BY id), 'This id'
        FROM pg_temp.adopt_member_note WHERE id IS NOT NULL
        UNION ALL
        SELECT 'member_note', line, min(line) OVER (PARTITION BY user_id, reference),
               'This reference, for the same member,'
        FROM pg_temp.adopt_member_note WHERE reference IS NOT NULL
        UNION ALL
        SELECT table_name, line, min(line) OVER (PARTITION BY user_id, reference, kind),
               'This reference, for the same member and kind of entry,'
        FROM pg_temp.adopt_entry WHERE reference IS NOT NULL
        UNION ALL
        SELECT 'deposit_withdraw', line, min(line) OVER (PARTITION BY withdraw_id, deposit_id),
               'This pair of grant and withdraw'
        FROM pg_temp.adopt_deposit_withdraw WHERE withdraw_id IS NOT NULL AND deposit_id IS NOT NULL
    ) keys
    WHERE line > first_line
    UNION ALL
    SELECT 'withdraw', w.line, format('The id %s is also that of a grant.', id)
    FROM pg_temp.adopt_withdraw w JOIN pg_temp.adopt_deposit USING (id);
END $$;

CREATE OR REPLACE FUNCTION office.check_exported_links() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    zone ledger.zone_rules := ledger.zone_rules_in_force();
BEGIN
    INSERT INTO pg_temp.adopt_problem
    SELECT table_name, line, format('There is no member "%s".', user_id)
    FROM pg_temp.adopt_entry e
    WHERE user_id IS NOT NULL AND NOT EXISTS (SELECT FROM pg_temp.adopt_member m WHERE m.user_id = e.user_id)
    UNION ALL
    SELECT table_name, line, format(
        'business_date is %s, but created_at falls on %s in the ledger''s zone.',
        ledger.show(business_date), ledger.show(ledger.local_time(created_at, zone)::date)
    )
    FROM pg_temp.adopt_entry WHERE business_date <> ledger.local_time(created_at, zone)::date
    UNION ALL
    SELECT 'deposit_withdraw', a.line,
           'user_id, expiration_date and business_date must be those of its grant and withdraw.'
    FROM pg_temp.adopt_deposit_withdraw a
    JOIN pg_temp.adopt_deposit d ON d.id = a.deposit_id
    JOIN pg_temp.adopt_withdraw w ON w.id = a.withdraw_id
    WHERE (a.user_id, a.expiration_date, a.business_date) <> (w.user_id, d.expiration_date, w.business_date);

    -- Each link, with the kind of entry that it has to name. NULL: it has to be empty.
    INSERT INTO pg_temp.adopt_problem
    SELECT link.table_name, link.line, CASE
        WHEN link.wanted IS NULL THEN format('%s must be empty in this kind of entry.', link.name)
        ELSE format('%s must be the id of one of this member''s %ss.', link.name, link.wanted)
    END
    FROM (
        SELECT 'deposit' AS table_name, line, user_id, l.* FROM pg_temp.adopt_deposit, LATERAL (VALUES
            ('caused_by_id', caused_by_id,
             CASE WHEN kind = 'grace' THEN 'cancellation'
                  WHEN kind = ANY (ledger.deposit_kinds_on('moved')) THEN kind::text END),
            ('origin_id', origin_id, CASE WHEN kind <> ALL (ledger.deposit_kinds_on('granted')) THEN 'grant' END)
        ) l (name, id, wanted)
        UNION ALL
        SELECT 'withdraw', line, user_id, l.* FROM pg_temp.adopt_withdraw, LATERAL (VALUES
            ('reverses_id', reverses_id, CASE kind WHEN 'cancellation' THEN 'spend' END),
            ('deposit_id', deposit_id,
             CASE WHEN kind = ANY (ledger.withdraw_kinds_on('revoked', 'moved', 'transferred')) THEN 'grant' END),
            ('caused_by_id', caused_by_id, CASE WHEN shortfall < 0 AND undoes_id IS NULL THEN 'cancellation' END)
        ) l (name, id, wanted)
    ) link
    WHERE (link.id IS NOT NULL OR link.wanted IS NOT NULL) AND NOT EXISTS (
        SELECT FROM pg_temp.adopt_entry e
        WHERE (e.id, e.kind) = (link.id, link.wanted) AND (
            e.user_id = link.user_id
            -- After a merge, an original grant can be another member's.
            OR link.wanted = 'grant'
                AND link.user_id IN (SELECT user_id FROM pg_temp.adopt_withdraw WHERE kind = 'merge')
        )
    );
END $$;

CREATE OR REPLACE FUNCTION office.check_exported_amounts() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO pg_temp.adopt_problem
    SELECT 'withdraw', w.line, problem
    FROM pg_temp.adopt_withdraw w
    LEFT JOIN (
        SELECT reverses_id AS id, -sum(amount) AS amount FROM pg_temp.adopt_withdraw GROUP BY 1
    ) cancelled USING (id)
    LEFT JOIN (
        SELECT caused_by_id AS id, sum(amount) AS amount FROM pg_temp.adopt_deposit
        WHERE kind = ANY (ledger.deposit_kinds_on('moved')) GROUP BY 1
    ) moved USING (id), unnest(ARRAY[
        CASE WHEN NOT ledger.amount_fits_kind(w.amount, w.kind) AND w.kind IS NOT NULL THEN
            format('An amount of %s does not fit the kind %s.', w.amount, w.kind) END,
        CASE WHEN (w.shortfall IS NOT NULL) <> (w.kind IN ('revocation', 'reinstatement')) THEN
            'A revocation has a shortfall, and so does its undo. No other entry does.' END,
        CASE WHEN (w.cancelled_at IS NOT NULL) <> (cancelled.amount IS NOT NULL AND cancelled.amount = w.amount) THEN
            'A spend has cancelled_at when all of it is cancelled, and only then.' END,
        CASE WHEN w.kind = ANY (ledger.withdraw_kinds_on('moved')) AND w.amount <> coalesce(moved.amount, 0) THEN
            format('%s %s moves %s points, but its new grant has %s.',
                   initcap(w.kind::text), w.id, ledger.show(w.amount), ledger.show(coalesce(moved.amount, 0))) END
    ]) problem
    WHERE problem IS NOT NULL;

    INSERT INTO pg_temp.adopt_problem
    SELECT 'deposit_withdraw', line, format(
        'This returns more to grant %s than spend %s had taken from it.', deposit_id, spend_id
    )
    FROM (
        SELECT a.line, a.deposit_id, a.amount, coalesce(w.reverses_id, w.id) AS spend_id, sum(a.amount) OVER (
            PARTITION BY coalesce(w.reverses_id, w.id), a.deposit_id ORDER BY w.id
        ) AS still_taken
        FROM pg_temp.adopt_deposit_withdraw a JOIN pg_temp.adopt_withdraw w ON w.id = a.withdraw_id
        WHERE w.kind IN ('spend', 'cancellation')
    ) running
    WHERE amount < 0 AND still_taken < 0;
END $$;
