\set order :order + 100
\set number :order + :client_id
SELECT * FROM ledger.spend('0', 1, p_reference => 'order-' || :number, p_actor => 'token:1');
