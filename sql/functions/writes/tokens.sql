-- The actor of a token that may act in p_scope. Any other token is refused. It only reads, so a
-- write can take it as its p_actor, and be checked and posted in one statement.
--
-- Such a statement counts nothing. With p_uncapped, it therefore refuses a token that has a daily
-- cap, and the caller posts in a transaction that does count.
CREATE OR REPLACE FUNCTION office.token_actor(p_digest bytea, p_scope text, p_uncapped boolean = false)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    token record;
BEGIN
    SELECT t.id, t.scopes, t.revoked_at, t.daily_cap INTO token
    FROM office.api_token t WHERE t.digest = p_digest;
    IF NOT FOUND THEN
        RAISE 'This is not a token of this Pointbook. Check that all of it was copied.'
            USING ERRCODE = 'PB401', CONSTRAINT = 'invalid_token';
    ELSIF token.revoked_at IS NOT NULL THEN
        RAISE 'This token has been revoked. Ask an admin for a new one.'
            USING ERRCODE = 'PB401', CONSTRAINT = 'invalid_token';
    ELSIF p_scope <> ALL (token.scopes) THEN
        RAISE 'This call needs the scope "%", and the token has only: %.',
            p_scope, array_to_string(token.scopes, ', ')
            USING ERRCODE = 'PB403', CONSTRAINT = 'insufficient_scope';
    ELSIF token.daily_cap IS NOT NULL AND p_uncapped THEN
        RAISE 'This token has a daily cap, so its points have to be counted.'
            USING ERRCODE = 'PB409', CONSTRAINT = 'token_has_cap';
    END IF;
    RETURN 'token:' || token.id;
END $$;
