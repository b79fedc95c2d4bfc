-- Following merges. A row for a merged id is its survivor's, and so is what earlier files had for it.

CREATE OR REPLACE FUNCTION office.merged_members() RETURNS TABLE (member text, merged_into text)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT m.user_id, m.merged_into FROM ledger.member m WHERE m.merged_into IS NOT NULL;
END $$;

-- Makes the table import_alias, and files each remembered row under the id that its own now leads to.
CREATE OR REPLACE FUNCTION office.stage_import_aliases() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    CREATE TEMPORARY TABLE import_alias AS
    WITH RECURSIVE merged AS MATERIALIZED (
        SELECT member COLLATE "C" AS alias, merged_into COLLATE "C" AS survivor FROM office.merged_members()
    ), chains AS (
        TABLE merged
        UNION ALL
        SELECT c.alias, m.survivor FROM chains c JOIN merged m ON m.alias = c.survivor
    )
    SELECT * FROM chains c WHERE NOT EXISTS (SELECT FROM merged m WHERE m.alias = c.survivor);
    ANALYZE pg_temp.import_alias;

    UPDATE office.imported_row e SET named_id = e.user_id, posted_to = e.user_id
    FROM pg_temp.import_alias a WHERE e.user_id = a.alias AND e.posted_to IS NULL;
    -- Also back again, after a merge has been undone.
    UPDATE office.imported_row e SET user_id = moved.survivor
    FROM (
        SELECT DISTINCT r.named_id, coalesce(a.survivor, r.named_id) AS survivor
        FROM office.imported_row r LEFT JOIN pg_temp.import_alias a ON a.alias = r.named_id
        WHERE r.posted_to IS NOT NULL AND r.user_id <> coalesce(a.survivor, r.named_id)
    ) moved
    WHERE e.posted_to IS NOT NULL AND e.named_id = moved.named_id;
END $$;

-- The name, address and balance in a merged id's row are not the survivor's, so they are left out.
-- p_balance_lists: the sources that set each member's balance.
CREATE OR REPLACE FUNCTION office.follow_import_merges(p_balance_lists integer[]) RETURNS void
LANGUAGE plpgsql SET enable_nestloop = off AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_temp.import_alias) THEN
        RETURN;
    END IF;
    UPDATE pg_temp.import_row r
    SET skipped = NULL, faults = office.fault(
        'member', 'This member was merged into "%s", whose whole balance this row would set. List them too.',
        a.survivor
    )
    FROM pg_temp.import_alias a
    WHERE r.member = a.alias AND r.source = ANY (p_balance_lists) AND r.faults IS NULL AND NOT EXISTS (
        SELECT FROM pg_temp.import_row own WHERE (own.source, own.member) = (r.source, a.survivor)
    );
    UPDATE pg_temp.import_row r
    SET named_id = r.member, member = a.survivor, name = NULL, email = NULL, balance = NULL
    FROM pg_temp.import_alias a WHERE r.member = a.alias;
END $$;
