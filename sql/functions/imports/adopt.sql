-- Adopting a dump, in one transaction: stage the files as adopt_<table>, validate them (adopt_checks.sql),
-- convert a bare dump to the ledger's columns, run the ledger's checks (adopt_ledger_checks.sql), and
-- write. A bare dump is another system's three tables. The connection is in the ledger's time zone.

CREATE OR REPLACE FUNCTION office.begin_adoption() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMPORARY TABLE adopt_problem (table_name text COLLATE "C", line bigint, problem text)
    ON COMMIT DROP;
END $$;

-- A bare dump's members are those who have grants. Returns their number.
CREATE OR REPLACE FUNCTION office.stage_bare_members() RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMPORARY TABLE adopt_member ON COMMIT DROP AS
    SELECT min(line) AS line, user_id, NULL::text AS name, NULL::text AS email, NULL::text AS phone,
           NULL::text AS reading
    FROM pg_temp.adopt_deposit WHERE user_id IS NOT NULL GROUP BY user_id;
    RETURN (SELECT count(*) FROM pg_temp.adopt_member);
END $$;

-- Gives a valid bare dump the ledger's columns. Returns how many allocations were added to
-- another of the same grant and spend, since the ledger has one row for each pair.
--
-- Grants and spends are numbered from one sequence: grants in their old order, then spends by time.
-- That keeps FEFO's tie-break, and puts a grant before a spend of the same instant.
CREATE OR REPLACE FUNCTION office.fit_bare_dump() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    zone ledger.zone_rules := ledger.zone_rules_in_force();
    grants bigint := (SELECT count(*) FROM pg_temp.adopt_deposit);
    allocations bigint := (SELECT count(*) FROM pg_temp.adopt_deposit_withdraw);
BEGIN
    ALTER TABLE pg_temp.adopt_deposit RENAME TO bare_deposit;
    ALTER TABLE pg_temp.adopt_withdraw RENAME TO bare_withdraw;
    ALTER TABLE pg_temp.adopt_deposit_withdraw RENAME TO bare_deposit_withdraw;

    CREATE TEMPORARY TABLE adopt_deposit ON COMMIT DROP AS
    SELECT row_number() OVER (ORDER BY id) AS id, id AS old_id, line, user_id, amount, expiration_date,
           created_at, ledger.local_time(created_at, zone)::date AS business_date,
           'grant'::ledger.deposit_kind AS kind,
           'earned'::ledger.category AS category, 'adopted' AS actor, 'deposit-' || id AS reference,
           reason, note, caused_by_id, origin_id, sent_by_id, other_user_id, issued_on
    FROM pg_temp.bare_deposit;

    CREATE TEMPORARY TABLE adopt_withdraw ON COMMIT DROP AS
    SELECT grants + row_number() OVER (ORDER BY created_at, id) AS id, id AS old_id, line, user_id, amount,
           created_at, ledger.local_time(created_at, zone)::date AS business_date,
           'spend'::ledger.withdraw_kind AS kind,
           'adopted' AS actor, 'withdraw-' || id AS reference, reason, note, caused_by_id,
           reverses_id, grace_days, deposit_id, shortfall, cancelled_at, cancelled_by, cancel_reason,
           undoes_id, part_of_id, sent_by_id, other_user_id
    FROM pg_temp.bare_withdraw;

    ANALYZE pg_temp.adopt_deposit (old_id), pg_temp.adopt_withdraw (old_id);
    CREATE TEMPORARY TABLE adopt_deposit_withdraw ON COMMIT DROP AS
    SELECT d.id AS deposit_id, w.id AS withdraw_id, a.amount, w.user_id, d.expiration_date,
           w.business_date
    FROM (
        SELECT deposit_id, withdraw_id, sum(amount)::bigint AS amount
        FROM pg_temp.bare_deposit_withdraw GROUP BY 1, 2
    ) a
    JOIN pg_temp.adopt_deposit d ON d.old_id = a.deposit_id
    JOIN pg_temp.adopt_withdraw w ON w.old_id = a.withdraw_id;

    DROP TABLE pg_temp.bare_deposit, pg_temp.bare_withdraw, pg_temp.bare_deposit_withdraw;
    ANALYZE pg_temp.adopt_member, pg_temp.adopt_deposit, pg_temp.adopt_withdraw, pg_temp.adopt_deposit_withdraw;
    RETURN allocations - (SELECT count(*) FROM pg_temp.adopt_deposit_withdraw);
END $$;

-- 'staff:12' names a row of the ledger that it came from, and would name someone else in this one.
-- Each move adds the prefix, so that the staff of two earlier ledgers stay apart too.
CREATE OR REPLACE FUNCTION office.former_actor(p_actor text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_actor ~ '^(?:former:)*(?:(?:staff|token|import):[0-9]+|bulk:[0-9]+/.+)$'
                THEN 'former:' || p_actor ELSE p_actor END
$$;

CREATE OR REPLACE FUNCTION office.finish_adoption() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM ledger.rebuild_caches(user_id) FROM ledger.member;
    PERFORM setval('ledger.entry_id', greatest(
        nextval('ledger.entry_id'),
        (SELECT max(id) FROM ledger.deposit), (SELECT max(id) FROM ledger.withdraw)
    ));
    PERFORM setval(pg_get_serial_sequence('ledger.valuation', 'id'), max(id)) FROM ledger.valuation
    HAVING count(*) > 0;
    PERFORM setval(pg_get_serial_sequence('office.member_note', 'id'), max(id)) FROM office.member_note
    HAVING count(*) > 0;
END $$;
