-- The digest of a closed month. docs/finance.md gives the format to auditors, and stored digests
-- depend on it, so it can never change. Nothing in it depends on a session's settings.

CREATE OR REPLACE FUNCTION ledger.fact(p_day date) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT p_day - date '1970-01-01'
$$;

CREATE OR REPLACE FUNCTION ledger.fact(p_at timestamptz) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT (extract(epoch FROM p_at) * 1000000)::bigint
$$;

-- The length in front keeps a comma in a text from passing for the end of it.
CREATE OR REPLACE FUNCTION ledger.fact(p_text text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT octet_length(p_text)::text || ':' || p_text
$$;

-- One line for each row of the three tables. Caches and the cancellation stamp are left out.
-- The links of undos and merges are at the end, and only on a row that has any.
CREATE OR REPLACE FUNCTION ledger.entry_lines(p_from date, p_to date)
RETURNS TABLE (user_id text, day date, line text) LANGUAGE sql STABLE AS $$
    SELECT user_id, business_date, format(
        'deposit,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s',
        id, ledger.fact(user_id), kind, amount, ledger.fact(created_at), ledger.fact(business_date),
        ledger.fact(expiration_date), category, caused_by_id, origin_id,
        ledger.fact(reference), ledger.fact(actor), ledger.fact(reason), ledger.fact(note)
    ) || CASE WHEN num_nonnulls(sent_by_id, other_user_id, issued_on) = 0 THEN '' ELSE format(
        ',%s,%s,%s', sent_by_id, ledger.fact(other_user_id), ledger.fact(issued_on)
    ) END
    FROM ledger.all_deposit WHERE business_date BETWEEN p_from AND p_to
    UNION ALL
    SELECT user_id, business_date, format(
        'withdraw,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s,%s',
        id, ledger.fact(user_id), kind, amount, ledger.fact(created_at), ledger.fact(business_date),
        reverses_id, deposit_id, shortfall, caused_by_id, grace_days,
        ledger.fact(reference), ledger.fact(actor), ledger.fact(reason), ledger.fact(note)
    ) || CASE WHEN num_nonnulls(undoes_id, part_of_id, sent_by_id, other_user_id) = 0 THEN '' ELSE format(
        ',%s,%s,%s,%s', undoes_id, part_of_id, sent_by_id, ledger.fact(other_user_id)
    ) END
    FROM ledger.withdraw WHERE business_date BETWEEN p_from AND p_to
    UNION ALL
    SELECT user_id, business_date, format(
        'deposit_withdraw,%s,%s,%s,%s,%s,%s',
        withdraw_id, ledger.fact(user_id), deposit_id, amount, ledger.fact(business_date),
        ledger.fact(expiration_date)
    )
    FROM ledger.all_deposit_withdraw WHERE business_date BETWEEN p_from AND p_to
$$;

-- One line for each fact dated from p_from to p_to.
CREATE OR REPLACE FUNCTION ledger.fact_lines(p_from date, p_to date)
RETURNS TABLE (day date, line text) LANGUAGE sql STABLE AS $$
    SELECT day, line FROM ledger.entry_lines(p_from, p_to)
    UNION ALL
    SELECT effective_from, format(
        'valuation,%s,%s,%s,%s,%s,%s,%s,%s',
        id, ledger.fact(effective_from), point_value, method, expected_redemption,
        ledger.fact(created_at), ledger.fact(actor), ledger.fact(note)
    )
    FROM ledger.valuation WHERE effective_from BETWEEN p_from AND p_to
$$;

CREATE OR REPLACE FUNCTION ledger.no_digest() RETURNS bytea LANGUAGE sql IMMUTABLE AS $$
    SELECT decode(repeat('00', 32), 'hex')
$$;

CREATE OR REPLACE FUNCTION ledger.fold_line(p_so_far bytea, p_line text) RETURNS bytea
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN sha256(coalesce(p_so_far, ledger.no_digest()) || convert_to(p_line, 'UTF8'));
END $$;

-- A line at a time, so that no month is too large to hash.
CREATE OR REPLACE AGGREGATE ledger.fold_lines(text) (SFUNC = ledger.fold_line, STYPE = bytea);

-- The hash of the facts of each month from p_first to p_last, in one pass. The first month ever
-- closed also answers for all time before it, so that nothing can be slipped in there.
CREATE OR REPLACE FUNCTION ledger.month_hashes(p_first date, p_last date)
RETURNS TABLE (month date, facts bigint, hash bytea)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    since date := CASE WHEN EXISTS (SELECT FROM ledger.month_close c WHERE c.month < p_first)
                       THEN p_first ELSE '-infinity' END;
BEGIN
    RETURN QUERY
    SELECT m.month::date, coalesce(h.facts, 0), coalesce(h.hash, ledger.no_digest())
    FROM generate_series(p_first::timestamp, p_last::timestamp, '1 month') m (month)
    LEFT JOIN (
        SELECT greatest(ledger.month_of(f.day), p_first) AS month, count(*) AS facts,
               ledger.fold_lines(f.line ORDER BY f.line COLLATE "C") AS hash
        FROM ledger.fact_lines(since, ledger.month_end(p_last)) f
        GROUP BY 1
    ) h ON h.month = m.month::date;
END $$;

CREATE OR REPLACE FUNCTION ledger.month_digest(p_previous bytea, p_month date, p_hash bytea)
RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT sha256(p_previous || convert_to(to_char(p_month::timestamp, 'YYYY-MM'), 'UTF8') || p_hash)
$$;
