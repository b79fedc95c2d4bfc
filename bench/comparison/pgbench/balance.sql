\set member random(1, :members)
SELECT ledger.balance(:member);
