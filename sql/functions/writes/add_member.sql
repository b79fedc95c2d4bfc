-- Creates a member with no entries, whose first grant may have to wait for approval.
CREATE OR REPLACE FUNCTION ledger.add_member(p_user text, OUT is_new boolean) LANGUAGE plpgsql AS $$
DECLARE
    member_id text := ledger.member_id(p_user);
BEGIN
    INSERT INTO ledger.member (user_id) VALUES (member_id) ON CONFLICT DO NOTHING;
    is_new := FOUND;
END $$;
