-- Member search, with no extensions. These functions define indexes, so unlike those in
-- sql/functions they cannot be edited in place.

-- The words of a text, without case, accents or full-width forms. Japanese and Chinese names are
-- written without spaces, so each of their characters counts as a word.
CREATE FUNCTION ledger.search_words(p_text text) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN array_remove(regexp_split_to_array(
    regexp_replace(
        lower(regexp_replace(
            normalize(p_text COLLATE "default", NFKD), '[\u0300-\u036f\u3099\u309a''’]', '', 'g'
        )),
        '([\u3040-\u30ff\u3400-\u9fff])', ' \1 ', 'g'
    ),
    '[\s!-/:-@\[-`{-~]+'
), '');

CREATE FUNCTION ledger.member_words(p_user text, p_name text, p_email text) RETURNS tsvector
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN array_to_tsvector(ledger.search_words(concat_ws(' ', p_user, p_name, p_email)));
END $$;

-- A reference from its first digit on: a customer who placed 'order-1042' says "1042".
CREATE FUNCTION ledger.reference_key(p_reference text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    lowered text := lower(p_reference COLLATE "C");
BEGIN
    RETURN coalesce(nullif(ltrim(lowered, 'abcdefghijklmnopqrstuvwxyz #-./:_'), ''), lowered);
END $$;

-- Search by the start of any word in a member's id, name or e-mail address.
CREATE INDEX member_search ON ledger.member USING gin (ledger.member_words(user_id, name, email));

-- Search by order reference, when the member is not known. It leaves out those that Pointbook made
-- up. With a plain IS NOT NULL, the planner would read all of it to find one member's reference,
-- for as long as its statistics say that the index is empty.
CREATE INDEX deposit_search ON ledger.deposit (ledger.reference_key(reference))
    WHERE NOT starts_with(reference, 'pointbook:');
CREATE INDEX withdraw_search ON ledger.withdraw (ledger.reference_key(reference))
    WHERE NOT starts_with(reference, 'pointbook:');
