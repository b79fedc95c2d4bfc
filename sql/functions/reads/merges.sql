-- Who is who after merges. A merged id is an alias, and the end of its chain is the survivor.
-- An account is a survivor with its aliases. Relatives are all ids that merges have ever joined:
-- the points of one grant can lie with any of them.

CREATE OR REPLACE FUNCTION ledger.survivor_of(p_user text) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    next_id text := (SELECT m.merged_into FROM ledger.member m WHERE m.user_id = p_user);
BEGIN
    RETURN CASE WHEN next_id IS NULL THEN p_user ELSE ledger.survivor_of(next_id) END;
END $$;

CREATE OR REPLACE FUNCTION ledger.relatives_of(p_user text) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce((SELECT m.relatives FROM ledger.member m WHERE m.user_id = p_user), ARRAY[p_user]);
END $$;

-- The ids of p_user's account, with the survivor first.
CREATE OR REPLACE FUNCTION ledger.account_ids(p_user text) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    survivor text := ledger.survivor_of(p_user);
    ids text[] := ARRAY[survivor];
    relative text;
BEGIN
    FOREACH relative IN ARRAY array_remove(ledger.relatives_of(survivor), survivor) LOOP
        IF ledger.survivor_of(relative) = survivor THEN
            ids := ids || relative;
        END IF;
    END LOOP;
    RETURN ids;
END $$;

-- A member's own latest merge or unmerge up to an entry. A survivor's row of one is only a part.
CREATE OR REPLACE FUNCTION ledger.latest_merge(p_user text, p_at timestamptz, p_entry_id bigint)
RETURNS ledger.withdraw LANGUAGE plpgsql STABLE AS $$
DECLARE
    latest ledger.withdraw;
BEGIN
    SELECT * INTO latest FROM ledger.withdraw w
    WHERE w.user_id = p_user AND w.amount = 0 AND w.kind IN ('merge', 'unmerge') AND w.part_of_id IS NULL
        AND (w.created_at, w.id) <= (p_at, p_entry_id)
    ORDER BY w.id + 0 DESC LIMIT 1;
    RETURN latest;
END $$;

CREATE OR REPLACE FUNCTION ledger.survivor_at(p_user text, p_at timestamptz, p_entry_id bigint)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    latest ledger.withdraw := ledger.latest_merge(p_user, p_at, p_entry_id);
BEGIN
    RETURN CASE WHEN latest.kind = 'merge' THEN ledger.survivor_at(latest.other_user_id, p_at, p_entry_id)
                ELSE p_user END;
END $$;

CREATE OR REPLACE FUNCTION ledger.latest_freeze(p_user text) RETURNS ledger.withdraw
LANGUAGE plpgsql STABLE AS $$
DECLARE
    latest ledger.withdraw;
BEGIN
    SELECT * INTO latest FROM ledger.withdraw w
    WHERE w.user_id = p_user AND w.amount = 0 AND w.kind IN ('freeze', 'unfreeze')
    ORDER BY w.id + 0 DESC LIMIT 1;
    RETURN latest;
END $$;

-- Which of p_members has the entry, or NULL.
CREATE OR REPLACE FUNCTION ledger.holder_of(p_members text[], p_entry_id bigint) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    holder text;
BEGIN
    FOREACH holder IN ARRAY p_members LOOP
        IF EXISTS (SELECT FROM ledger.withdraw w WHERE w.user_id = holder AND w.id = p_entry_id)
            OR EXISTS (SELECT FROM ledger.all_deposit d WHERE d.user_id = holder AND d.id = p_entry_id)
        THEN
            RETURN holder;
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

-- Which id of the account has used the reference. Two may have, before they were merged, and then it
-- is the one that was named. If none has, it is the survivor.
CREATE OR REPLACE FUNCTION ledger.holder_of_reference(
    p_account ledger.member, p_user text, p_kind text, p_reference text
) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN (p_account).relatives IS NULL THEN (p_account).user_id
                ELSE ledger.search_account(p_user, p_kind, p_reference) END
$$;

CREATE OR REPLACE FUNCTION ledger.search_account(p_user text, p_kind text, p_reference text)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    named text := ledger.trimmed_id(p_user);
    ids text[] := ledger.account_ids(named);
    holder text;
BEGIN
    FOREACH holder IN ARRAY named || array_remove(ids, named) LOOP
        IF p_kind = 'grant' THEN
            PERFORM FROM ledger.all_deposit d WHERE d.user_id = holder AND d.reference = p_reference;
        ELSE
            PERFORM FROM ledger.withdraw w
            WHERE w.user_id = holder AND w.reference = p_reference AND w.kind::text = p_kind;
        END IF;
        IF FOUND THEN
            RETURN holder;
        END IF;
    END LOOP;
    RETURN ids[1];
END $$;
