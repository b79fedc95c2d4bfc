-- Running the ledger's integrity checks on a staged dump, and finding the line of each violation.
--
-- The checks name their tables without a schema, and a temporary view comes before any schema in the
-- search path. They expect every cell to be readable and every key unique, so adopt_checks.sql goes first.

-- A view of a staged table with the columns of a ledger table. A dump has no caches, so those are NULL.
CREATE OR REPLACE FUNCTION office.create_dump_view(p_view text, p_table text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    staged regclass := 'pg_temp.adopt_' || p_table;
BEGIN
    EXECUTE (
        SELECT format('CREATE TEMPORARY VIEW %I AS SELECT %s FROM %s', p_view, string_agg(
            format('%s::%s AS %I', coalesce(quote_ident(s.attname), 'NULL'),
                   format_type(l.atttypid, l.atttypmod), l.attname),
            ', ' ORDER BY l.attnum
        ), staged)
        FROM pg_attribute l LEFT JOIN pg_attribute s ON (s.attrelid, s.attname) = (staged, l.attname)
        WHERE l.attrelid = ('ledger.' || p_table)::regclass AND l.attnum > 0 AND NOT l.attisdropped
    );
END $$;

-- The ledger's keys. Without them, each look-up in a check would read a whole table.
CREATE OR REPLACE FUNCTION office.index_dump() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    CREATE INDEX ON pg_temp.adopt_member (user_id);
    CREATE INDEX ON pg_temp.adopt_deposit (user_id, expiration_date, id);
    CREATE INDEX ON pg_temp.adopt_withdraw (user_id, id);
    CREATE INDEX ON pg_temp.adopt_withdraw (user_id, reverses_id) WHERE reverses_id IS NOT NULL;
    CREATE INDEX ON pg_temp.adopt_withdraw (user_id, deposit_id) WHERE deposit_id IS NOT NULL;
    CREATE INDEX ON pg_temp.adopt_withdraw (user_id, undoes_id) WHERE undoes_id IS NOT NULL;
    CREATE INDEX ON pg_temp.adopt_withdraw (user_id) WHERE other_user_id IS NOT NULL;
    CREATE INDEX ON pg_temp.adopt_deposit_withdraw (user_id, withdraw_id, expiration_date, deposit_id);
    CREATE INDEX ON pg_temp.adopt_deposit_withdraw (user_id, expiration_date, deposit_id);
END $$;

-- Fills adopt_violation. A violation is on its entry's line or, with no entry, on its member's.
-- p_member_table is the table whose file has the lines of adopt_member.
--
-- JIT would take longer to compile the checks than they take to run.
CREATE OR REPLACE FUNCTION office.run_checks_on_dump(p_checks text[], p_member_table text)
RETURNS void LANGUAGE plpgsql SET jit = off AS $$
DECLARE
    no_limit CONSTANT integer := 2147483647;
BEGIN
    PERFORM office.index_dump();
    PERFORM office.create_dump_view('member', 'member'), office.create_dump_view('withdraw', 'withdraw'),
            office.create_dump_view('all_deposit', 'deposit'),
            office.create_dump_view('all_deposit_withdraw', 'deposit_withdraw');

    CREATE TEMPORARY TABLE adopt_violation ON COMMIT DROP AS
    SELECT check_name, v.problem,
           coalesce(e.table_name, p_member_table) AS table_name, coalesce(e.line, m.line) AS line
    FROM unnest(p_checks) check_name
    CROSS JOIN ledger.apply_rule(check_name, NULL, no_limit) v
    LEFT JOIN (
        SELECT 'deposit' AS table_name, id, line FROM pg_temp.adopt_deposit
        UNION ALL
        SELECT 'withdraw', id, line FROM pg_temp.adopt_withdraw
    ) e ON e.id = v.entry_id
    LEFT JOIN pg_temp.adopt_member m ON m.user_id = v.user_id;

    DROP VIEW pg_temp.member, pg_temp.withdraw, pg_temp.all_deposit, pg_temp.all_deposit_withdraw;
END $$;

-- The checks saw a bare dump's entries under new ids, which are in none of its files.
CREATE OR REPLACE FUNCTION office.show_old_ids_in_violations() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    WITH reworded AS (
        SELECT problem, string_agg(coalesce('#' || e.old_id, piece[1]), '' ORDER BY n) AS with_old_ids
        FROM (SELECT DISTINCT problem FROM pg_temp.adopt_violation) problems
        CROSS JOIN regexp_matches(problem, '#[0-9]*|[^#]+', 'g') WITH ORDINALITY pieces (piece, n)
        LEFT JOIN (
            SELECT id, old_id FROM pg_temp.adopt_deposit
            UNION ALL
            SELECT id, old_id FROM pg_temp.adopt_withdraw
        ) e ON '#' || e.id = piece[1]
        GROUP BY problem
    )
    UPDATE pg_temp.adopt_violation v SET problem = r.with_old_ids FROM reworded r WHERE r.problem = v.problem;
END $$;
