-- Whether p_full is p_short, perhaps with a country code in front. A number that starts with + or
-- 00 has its country code already, and one that starts with a single 0 has none.
CREATE OR REPLACE FUNCTION ledger.phone_completes(p_full text, p_short text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN normalize(p_short, NFKC) ~ '^[^0-9]*(\+|00)' OR normalize(p_full, NFKC) ~ '^[^0-9+]*0(?!0)'
        THEN ledger.phone_digits(p_full) = ledger.phone_digits(p_short)
        ELSE ledger.phone_digits(p_full) ~ ('^([0-9]{1,3}0?)?' || ledger.phone_digits(p_short) || '$')
    END
$$;

-- Whether two texts are one phone number, as +81 90-1234-5678 and 09012345678 are. To use the
-- index, compare their ledger.phone_key as well.
CREATE OR REPLACE FUNCTION ledger.same_phone(p_one text, p_other text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT ledger.phone_completes(p_one, p_other) OR ledger.phone_completes(p_other, p_one)
$$;
