-- Search by what callers say. These functions define indexes, so unlike those in sql/functions they
-- cannot be edited in place.

-- How the name is read, such as the kana of a name in kanji.
ALTER TABLE ledger.member ADD reading text;

DROP INDEX ledger.member_search;
DROP FUNCTION ledger.member_words(text, text, text);

-- The words of a text, without case, accents, special letters or full-width forms, and with all kana
-- as full-size hiragana. Each kanji counts as a word, and so does a run of up to 12 kana.
CREATE OR REPLACE FUNCTION ledger.search_words(p_text text) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    plain text := lower(regexp_replace(
        normalize(p_text COLLATE "default", NFKD), '[\u0300-\u036f\u3099\u309a''’ʻʼ·ー]', '', 'g'
    ));
BEGIN
    -- Most texts are ASCII by now, and translate is slow.
    IF octet_length(plain) > length(plain) THEN
        plain := replace(replace(replace(replace(plain, 'ß', 'ss'), 'æ', 'ae'), 'œ', 'oe'), 'þ', 'th');
        plain := translate(
            plain,
            'ⱥƀƃɓƈȼðđƌȡɖɗǝɇəɛƒǥɠħıɨɉĸƙłƚȴŋƞȵɲøɔƥɋɍȿŧƫƭȶʈⱦʉʋƴɏỿƶȥɀς',
            'abbbccddddddeeeefgghiijkklllnnnnoopqrsttttttuvyyyzzzσ'
        );
        plain := translate(
            plain,
            'アイウエオカキクケコサシスセソタチツテトナニヌネノハヒフヘホマミムメモヤユヨラリルレロワヰヱヲン',
            'あいうえおかきくけこさしすせそたちつてとなにぬねのはひふへほまみむめもやゆよらりるれろわゐゑをん'
        );
        plain := translate(
            plain,
            'ァィゥェォッャュョヮヵヶぁぃぅぇぉっゃゅょゎゕゖ',
            'あいうえおつやゆよわかけあいうえおつやゆよわかけ'
        );
        plain := regexp_replace(plain, '[\u3041-\u3096]{1,12}|[\u3400-\u9fff]', ' \& ', 'g');
    END IF;
    RETURN array_remove(regexp_split_to_array(plain, '[\s!-/:-@\[-`{-~・]+'), '');
END $$;

-- The words whose start finds a member. It calls only ledger.search_words, which `db distribute`
-- copies to the workers by name: Citus does not look inside a body that is a string.
CREATE FUNCTION ledger.member_words(p_user text, p_name text, p_email text, p_reading text)
RETURNS tsvector LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    words text[] := ledger.search_words(concat_ws(' ', p_user, p_name, p_reading, p_email));
    digits text := regexp_replace(p_user, '[^0-9]', '', 'g');
    spelled text;
    kana text;
BEGIN
    -- The digits of the id. The word with # is for finding just those digits, however many ids start so.
    IF digits <> '' THEN
        words := words || ARRAY[digits, '#' || ltrim(digits, '0')];
    END IF;
    IF octet_length(p_name) > length(p_name) OR p_reading IS NOT NULL THEN
        -- Müller is also typed as Mueller.
        spelled := lower(normalize(coalesce(p_name, '') COLLATE "default", NFC));
        spelled := replace(replace(regexp_replace(spelled, '[äöüø]', '\&e', 'g'), 'å', 'aa'), 'đ', 'dj');
        words := words || ledger.search_words(spelled);
        -- Kana are written with or without spaces, so a word can start at any of them.
        kana := regexp_replace(
            array_to_string(ledger.search_words(concat(p_name, p_reading)), ''), '[^\u3041-\u3096]', '', 'g'
        );
        FOR start IN 1..length(kana) LOOP
            words := words || substr(kana, start, 12);
        END LOOP;
    END IF;
    RETURN array_to_tsvector(words);
END $$;

CREATE INDEX member_search ON ledger.member USING gin (ledger.member_words(user_id, name, email, reading));

-- A reference's last digits, backwards, so that those that end alike are neighbours in an index.
CREATE FUNCTION ledger.reference_ending(p_reference text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    RETURN left(reverse(regexp_replace(p_reference COLLATE "C", '[^0-9]+', '', 'g')), 7);
END $$;

-- The conditions are not IS NOT NULL, for the reason given at deposit_search. A correction is found
-- through its order, so it adds nothing to withdraw_ending.
CREATE INDEX deposit_ending ON ledger.deposit (ledger.reference_ending(reference))
    WHERE NOT starts_with(reference, 'pointbook:');
CREATE INDEX withdraw_ending ON ledger.withdraw (ledger.reference_ending(reference))
    WHERE NOT starts_with(reference, 'pointbook:') AND kind = 'spend';

-- An archived partition keeps its own indexes, and its parent has none.
DO $$
DECLARE
    archived regclass;
BEGIN
    IF (SELECT relkind FROM pg_class WHERE oid = 'ledger.deposit'::regclass) = 'p' THEN
        FOR archived IN SELECT inhrelid FROM pg_inherits WHERE inhparent = to_regclass('archive.deposit') LOOP
            EXECUTE format(
                'CREATE INDEX ON %s (ledger.reference_ending(reference)) WHERE NOT starts_with(reference, %L)',
                archived, 'pointbook:'
            );
        END LOOP;
    END IF;
END $$;
