-- The kinds of entry. webapp/ledger/kinds.py has their words, and a test keeps the two in step.

-- sign: that of the row's amount. A negative withdraw gives points back.
-- report_line: the line of the P&L that it counts on. Three are on none: 'moved' if points only change
-- grants, 'transferred' if they change members, and 'status' if there are no points.
--
-- A withdraw on 'spent', 'returned' or 'status' leaves deposit_id empty, and any other names a grant.
-- Breakage tells the two apart by that column's index, and a check enforces it.
--
-- The kinds are text, because an enum's new value cannot be used in the migration that adds it.
CREATE OR REPLACE FUNCTION ledger.entry_kinds()
RETURNS TABLE (table_name text, kind text, sign integer, report_line text)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    VALUES
        ('deposit',  'grant',          1, 'granted'),
        ('deposit',  'grace',          1, 'granted'),
        ('deposit',  'extension',      1, 'moved'),
        ('deposit',  'shortening',     1, 'moved'),
        ('deposit',  'restoration',    1, 'moved'),
        ('deposit',  'transfer',       1, 'transferred'),
        ('withdraw', 'spend',          1, 'spent'),
        ('withdraw', 'cancellation',  -1, 'returned'),
        ('withdraw', 'revocation',     1, 'revoked'),
        ('withdraw', 'reinstatement', -1, 'revoked'),
        ('withdraw', 'extension',      1, 'moved'),
        ('withdraw', 'shortening',     1, 'moved'),
        ('withdraw', 'restoration',    1, 'moved'),
        ('withdraw', 'move_back',      0, 'moved'),
        ('withdraw', 'transfer',       1, 'transferred'),
        ('withdraw', 'transfer_back', -1, 'transferred'),
        ('withdraw', 'merge',          0, 'status'),
        ('withdraw', 'unmerge',        0, 'status'),
        ('withdraw', 'freeze',         0, 'status'),
        ('withdraw', 'unfreeze',       0, 'status')
$$;

-- These three are IMMUTABLE so that the planner replaces each call with its array. A query then
-- compares every row with a constant, and joins nothing.
CREATE OR REPLACE FUNCTION ledger.deposit_kinds_on(VARIADIC p_lines text[])
RETURNS ledger.deposit_kind[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN ARRAY(
        SELECT kind FROM ledger.entry_kinds() WHERE table_name = 'deposit' AND report_line = ANY (p_lines)
    );
END $$;

CREATE OR REPLACE FUNCTION ledger.withdraw_kinds_on(VARIADIC p_lines text[])
RETURNS ledger.withdraw_kind[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN ARRAY(
        SELECT kind FROM ledger.entry_kinds() WHERE table_name = 'withdraw' AND report_line = ANY (p_lines)
    );
END $$;

CREATE OR REPLACE FUNCTION ledger.negative_kinds()
RETURNS ledger.withdraw_kind[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN ARRAY(SELECT kind FROM ledger.entry_kinds() WHERE table_name = 'withdraw' AND sign < 0);
END $$;

CREATE OR REPLACE FUNCTION ledger.is_defined(p_kind ledger.deposit_kind) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT p_kind = ANY (ledger.deposit_kinds_on('granted', 'moved', 'transferred'))
$$;

CREATE OR REPLACE FUNCTION ledger.is_defined(p_kind ledger.withdraw_kind) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT p_kind = ANY (ledger.withdraw_kinds_on('spent', 'returned', 'revoked', 'moved', 'transferred', 'status'))
$$;

-- It returns a line only to fit in a CASE. COST 1, or the planner would charge for it on every row.
CREATE OR REPLACE FUNCTION ledger.fail_on_kind(p_kind text) RETURNS ledger.movement
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE COST 1 AS $$
BEGIN
    RAISE case_not_found USING MESSAGE = format(
        'The ledger has an entry of the kind "%s", which this Pointbook does not know.', p_kind
    );
END $$;

-- The line that a kind counts on: NULL if it is on none, and an error for a kind that is not defined.
CREATE OR REPLACE FUNCTION ledger.report_line(p_kind ledger.deposit_kind) RETURNS ledger.movement
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN p_kind = ANY (ledger.deposit_kinds_on('granted')) THEN 'granted'
                WHEN p_kind = ANY (ledger.deposit_kinds_on('moved', 'transferred')) THEN NULL
                ELSE ledger.fail_on_kind(p_kind::text) END
$$;

CREATE OR REPLACE FUNCTION ledger.report_line(p_kind ledger.withdraw_kind) RETURNS ledger.movement
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN p_kind = ANY (ledger.withdraw_kinds_on('spent')) THEN 'spent'
                WHEN p_kind = ANY (ledger.withdraw_kinds_on('returned')) THEN 'returned'
                WHEN p_kind = ANY (ledger.withdraw_kinds_on('revoked')) THEN 'revoked'
                WHEN p_kind = ANY (ledger.withdraw_kinds_on('moved', 'transferred', 'status')) THEN NULL
                ELSE ledger.fail_on_kind(p_kind::text) END
$$;

-- What a withdraw's amount adds to its line. 'returned' counts points that come back, and the
-- other lines count points that go out.
CREATE OR REPLACE FUNCTION ledger.points_on_line(p_kind ledger.withdraw_kind, p_amount bigint)
RETURNS bigint LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT CASE ledger.report_line(p_kind) WHEN 'returned' THEN -p_amount ELSE p_amount END
$$;

-- The constraint on withdraw.amount, which also keeps out a kind that is not defined. A revocation
-- of a grant that is all spent takes 0 points, and so does its undo.
--
-- The kinds are written into its body. It has to call nothing, because Citus runs it on the rows
-- that it copies to a node, before that node has the other functions.
DO $$
BEGIN
    EXECUTE (
        SELECT format($function$
            CREATE OR REPLACE FUNCTION ledger.amount_fits_kind(p_amount bigint, p_kind ledger.withdraw_kind)
            RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $body$
            BEGIN
                RETURN CASE WHEN p_amount > 0 THEN p_kind = ANY (%L)
                            WHEN p_amount < 0 THEN p_kind = ANY (%L)
                            ELSE p_kind = ANY (%L) END;
            END $body$
        $function$,
            array_agg(kind) FILTER (WHERE sign > 0), array_agg(kind) FILTER (WHERE sign < 0),
            array_agg(kind) FILTER (WHERE sign = 0 OR kind IN ('revocation', 'reinstatement'))
        )
        FROM ledger.entry_kinds() WHERE table_name = 'withdraw'
    );
END $$;
