-- Reconciliation: each member's balance after an import, against the balance that its files state.

-- Makes the table import_result, with a row for each member.
CREATE OR REPLACE FUNCTION office.summarise_import(p_run_id integer, p_newest_first integer[])
RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    today date := ledger.today();
BEGIN
    CREATE TEMPORARY TABLE import_result AS
    WITH expired AS MATERIALIZED (
        SELECT g.member COLLATE "C" AS member, g.granted_at, g.expires_on, g.points,
               g.actor = 'import:' || p_run_id AS is_imported
        FROM office.import_member_groups() members, office.unspent_grants_of(members, '-infinity', today - 1) g
    ), dated AS (
        SELECT member, at, expires_on FROM pg_temp.import_row
        WHERE kind = 'grant' AND expires_on < today
        UNION
        SELECT r.member, p.at, p.expires_on FROM pg_temp.import_part p JOIN pg_temp.import_row r USING (source, number)
    ), losses AS (
        SELECT e.member, sum(e.points) AS expired, sum(e.points) FILTER (WHERE e.is_imported) AS at_once,
               sum(e.points) FILTER (WHERE e.is_imported AND d.member IS NULL) AS by_default
        FROM expired e LEFT JOIN dated d ON (d.member, d.at, d.expires_on) = (e.member, e.granted_at, e.expires_on)
        GROUP BY e.member
    ), rows AS (
        SELECT member, max(email) AS email, bool_or(faults IS NOT NULL) AS has_rejects,
               sum(remaining) FILTER (WHERE kind = 'grant' AND skipped IS NULL AND copy_of IS NULL) AS remaining,
               bool_and(remaining IS NOT NULL) FILTER (WHERE kind = 'grant' AND skipped IS NULL) AS has_every_remainder
        FROM pg_temp.import_row GROUP BY member
    ), latest AS (
        -- The rows of one time may be in any order, so any of their balances may be the last.
        SELECT DISTINCT ON (member) member, at, balance,
               array_agg(balance) FILTER (WHERE at IS NOT NULL) OVER (PARTITION BY member, at) AS balances
        FROM pg_temp.import_row
        WHERE (skipped IS NULL OR skipped NOT LIKE 'marked %' AND balance IS NOT NULL)
            AND member IN (SELECT member FROM pg_temp.import_row WHERE balance IS NOT NULL)
        ORDER BY member, at DESC NULLS FIRST, balance IS NULL AND at IS NOT NULL, source DESC,
                 CASE WHEN source = ANY (p_newest_first) THEN line ELSE -line END, number DESC
    ), compared AS (
        SELECT m.member, b.name, r.email, m.before, m.wanted, b.balance AS after, r.has_rejects, l.at, l.balances,
               coalesce(x.expired, 0) AS expired, coalesce(x.at_once, 0) AS expired_at_once,
               coalesce(x.by_default, 0) AS expired_by_default,
               coalesce(m.wanted, l.balance, CASE WHEN NOT m.has_history AND r.has_every_remainder THEN r.remaining END)
                   AS stated
        FROM pg_temp.import_member m JOIN rows r USING (member)
        LEFT JOIN latest l USING (member) LEFT JOIN losses x USING (member)
        LEFT JOIN (
            SELECT b.* FROM office.import_member_groups() members, office.balances_of(members) b
        ) b ON m.member = b.member
    )
    SELECT member, name, email, before, after, stated, expired_at_once, expired_by_default, CASE
        WHEN stated IS NULL OR stated = coalesce(after, 0) OR after = ANY (balances) THEN NULL
        -- Some files show what the member held when they were written.
        WHEN stated = before AND at IS NULL AND wanted IS NULL THEN NULL
        WHEN CASE WHEN at IS NOT NULL THEN ledger.balance_after(member, at, NULL) = ANY (balances) END THEN NULL
        WHEN has_rejects THEN 'rejected'
        WHEN stated BETWEEN after AND after + expired THEN 'expired'
        ELSE 'unexplained'
    END AS difference
    FROM compared;
END $$;
