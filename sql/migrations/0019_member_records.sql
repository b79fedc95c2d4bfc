-- The scope for the calls on members themselves. No token that exists gains it.
ALTER TABLE office.api_token DROP CONSTRAINT api_token_scopes_check;
ALTER TABLE office.api_token ADD CONSTRAINT api_token_scopes_check
    CHECK (scopes <> '{}' AND scopes <@ '{read,write,corrections,members}');
