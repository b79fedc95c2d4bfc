-- Conversions that look at several rows: status marks, opening balances, refunds, expiries and balance lists.

-- A system may both mark a row and write another that reverses it. Then the marked row is posted,
-- or its points would be taken twice.
CREATE OR REPLACE FUNCTION office.resolve_marked_import_rows() RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_temp.import_row WHERE skipped LIKE 'marked %') THEN
        RETURN;
    END IF;
    UPDATE pg_temp.import_row r SET skipped = NULL
    WHERE r.skipped = 'marked cancelled' AND EXISTS (
        SELECT FROM pg_temp.import_row o
        WHERE (o.member, o.points) = (r.member, r.points) AND o.skipped IS NULL
            AND CASE r.kind WHEN 'grant' THEN o.kind = 'deduct' WHEN 'spend' THEN o.kind = 'refund' END
            AND coalesce(o.at >= r.at, true)
    );
    UPDATE pg_temp.import_row r SET skipped = NULL
    WHERE r.skipped = 'marked expired' AND (r.at IS NOT NULL OR r.expires_on IS NULL OR r.expires_on >= ledger.today())
        AND r.member IN (SELECT member FROM pg_temp.import_row WHERE kind = 'expire' AND skipped IS NULL);
    UPDATE pg_temp.import_row r
    SET skipped = NULL, faults = office.fault(
        'expires_on', 'This grant is marked expired, and later rows may have spent from it. Give the day on which it expired.'
    )
    WHERE r.skipped = 'marked expired' AND EXISTS (
        SELECT FROM pg_temp.import_row o
        WHERE o.member = r.member AND o.kind = 'spend' AND o.skipped IS NULL AND o.at >= r.at
    );
END $$;

-- A balance brought forward is a grant only where it opens a member's history. Anywhere else its
-- points have been counted, and it checks them.
CREATE OR REPLACE FUNCTION office.skip_import_balances_brought_forward(p_source integer, p_newest_first boolean)
RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    WITH firsts AS MATERIALIZED (
        SELECT DISTINCT ON (member) member, number FROM pg_temp.import_row
        WHERE source = p_source AND skipped IS NULL
            AND member IN (SELECT member FROM pg_temp.import_row WHERE is_carried)
        ORDER BY member, at, CASE WHEN p_newest_first THEN -line ELSE line END, number
    )
    UPDATE pg_temp.import_row r SET skipped = 'a balance brought forward', balance = r.points
    FROM firsts f JOIN pg_temp.import_member m USING (member)
    WHERE r.source = p_source AND r.member = f.member AND r.is_carried AND r.faults IS NULL
        AND r.skipped IS NULL AND NOT r.is_repeat AND (
            r.number <> f.number OR m.before = r.points
            OR EXISTS (SELECT FROM office.imported_row e WHERE e.user_id = r.member AND e.at < r.at)
        );
END $$;

-- A refund cancels the spend that has its reference. With no such spend, it is a grant.
CREATE OR REPLACE FUNCTION office.resolve_import_refunds() RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    UPDATE pg_temp.import_row r SET kind = 'cancel', reverses = r.reference
    WHERE r.kind = 'refund' AND r.faults IS NULL AND EXISTS (
        SELECT FROM office.imported_row e
        WHERE (e.user_id, e.kind, e.reference) = (r.member, 'spend', r.reference)
            AND -e.points >= r.points AND coalesce(e.at <= r.at, true)
    );
    -- The order's own grant may have the reference.
    UPDATE pg_temp.import_row r
    SET kind = 'grant', line_reference = left(coalesce(r.line_reference, r.reference), 121) || '#refund'
    WHERE r.kind = 'refund' AND r.faults IS NULL;
END $$;

-- In the ledger, points expire by their grant's date. So where a whole history has expiry rows and
-- no expiry dates, each grant gets the date of the row that ended it, and is split if several did.
--
-- With no dates, the oldest points go first. Lay a member's grants end to end: by the end of an
-- expiry's day, all that was spent or expired until then is gone from the front of that line.
CREATE OR REPLACE FUNCTION office.date_import_expiries() RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    zone ledger.zone_rules := ledger.zone_rules_in_force();
    today date := ledger.today();
BEGIN
    WITH valid AS MATERIALIZED (
        SELECT source, number, member, kind, points, at, ledger.local_time(at, zone)::date AS day, expires_on,
               coalesce(line_reference, reference) AS reference
        FROM pg_temp.import_row
        WHERE faults IS NULL AND skipped IS NULL AND NOT is_repeat
            AND member IN (SELECT member FROM pg_temp.import_row WHERE kind = 'expire')
    ), days AS MATERIALIZED (
        SELECT member, day, bool_or(kind = 'expire') AND day < today AS has_expiry,
               bool_and(kind IN ('grant', 'spend', 'expire') AND expires_on IS NULL AND day IS NOT NULL) AS is_plain,
               sum(sum(CASE WHEN kind = 'grant' THEN points ELSE 0 END)) OVER so_far AS granted,
               sum(sum(CASE WHEN kind = 'grant' THEN 0 ELSE points END)) OVER so_far AS gone
        FROM valid GROUP BY member, day WINDOW so_far AS (PARTITION BY member ORDER BY day)
    ), fitting AS MATERIALIZED (
        SELECT member FROM days JOIN pg_temp.import_member m USING (member)
        WHERE NOT m.has_history GROUP BY member HAVING bool_and(is_plain AND gone <= granted)
    ), ends AS (
        SELECT member, day, gone AS upto FROM days JOIN fitting USING (member) WHERE has_expiry
        UNION ALL
        SELECT member, NULL, 'infinity' FROM fitting
    ), ranges AS (
        SELECT *, coalesce(lag(upto) OVER (PARTITION BY member ORDER BY upto), 0) AS after FROM ends
    ), grants AS (
        SELECT *, sum(points) OVER (PARTITION BY member ORDER BY at, source, number) AS upto
        FROM valid WHERE kind = 'grant'
    ), parts AS (
        SELECT g.source, g.number, g.at, g.reference, s.day,
               row_number() OVER (PARTITION BY g.source, g.number ORDER BY s.upto) AS part,
               least(g.upto, s.upto) - greatest(g.upto - g.points, s.after) AS points
        FROM grants g JOIN ranges s ON s.member = g.member AND s.after < g.upto AND s.upto > g.upto - g.points
    )
    INSERT INTO pg_temp.import_part
    SELECT source, number, part, 'grant', points, at, day,
           CASE WHEN part = 1 THEN reference ELSE left(reference, 110) || '#part' || part END
    FROM parts;
END $$;

-- Makes a list of balances post only the difference from what each member holds, by expiry date.
-- Points that the list gives no date for may have any date that it does not name.
CREATE OR REPLACE FUNCTION office.set_import_balances(p_source integer) RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
    today date := ledger.today();
BEGIN
    UPDATE pg_temp.import_row r
    SET skipped = NULL, faults = office.fault(
        NULL, 'Another row of this member was rejected, so their balance is not known.'
    )
    WHERE r.source = p_source AND r.faults IS NULL AND r.member IN (
        SELECT member FROM pg_temp.import_row WHERE source = p_source AND faults IS NOT NULL
    );

    WITH listed AS MATERIALIZED (
        SELECT r.member, r.number, r.expires_on,
               CASE WHEN r.skipped IS NULL AND coalesce(r.expires_on >= today, true) THEN r.points ELSE 0 END AS points
        FROM pg_temp.import_row r
        WHERE r.source = p_source AND r.faults IS NULL AND r.copy_of IS NULL AND r.member IN (
            SELECT b.member COLLATE "C" FROM office.import_member_groups() members, office.balances_of(members) b
        )
    ), wanted AS MATERIALIZED (
        SELECT member, coalesce(expires_on, '-infinity') AS bucket, sum(points) AS points
        FROM listed WHERE points > 0 GROUP BY 1, 2
    ), totals AS MATERIALIZED (
        SELECT member, max(number) AS number, sum(points) AS points FROM listed GROUP BY member
    ), held AS MATERIALIZED (
        SELECT t.member, g.expires_on, coalesce(w.bucket, '-infinity') AS bucket, sum(g.points) AS points
        FROM office.import_member_groups() members
        CROSS JOIN office.unspent_grants_of(members, today, ledger.never()) g
        JOIN totals t ON t.member = g.member
        LEFT JOIN wanted w ON (w.member, w.bucket) = (t.member, g.expires_on)
        GROUP BY 1, 2, 3
    ), gaps AS MATERIALIZED (
        SELECT member, bucket, sum(points) AS missing
        FROM (SELECT * FROM wanted UNION ALL SELECT member, bucket, -points FROM held) both_sides
        GROUP BY member, bucket
    ), changes AS (
        SELECT member, 'grant' AS kind, missing AS points, nullif(bucket, '-infinity') AS expires_on
        FROM gaps WHERE missing > 0
        UNION ALL
        SELECT member, 'deduct',
               least(points, points - missing - sum(points) OVER (PARTITION BY member, bucket ORDER BY expires_on)),
               expires_on
        FROM held JOIN gaps USING (member, bucket)
    ), parts AS (
        INSERT INTO pg_temp.import_part (source, number, part, kind, points, expires_on)
        SELECT p_source, t.number, row_number() OVER (PARTITION BY member ORDER BY c.kind, c.expires_on),
               c.kind, c.points, c.expires_on
        FROM changes c JOIN totals t USING (member) WHERE c.points > 0
        RETURNING number
    ), noted AS (
        UPDATE pg_temp.import_member m SET wanted = t.points FROM totals t WHERE t.member = m.member
    )
    UPDATE pg_temp.import_row r
    SET skipped = CASE WHEN p.number IS NULL THEN coalesce(r.skipped, 'the member holds that already') END
    FROM listed l LEFT JOIN (SELECT DISTINCT number FROM parts) p USING (number)
    WHERE (r.source, r.number) = (p_source, l.number);
END $$;
