-- As the API and the pages cancel: in one transaction with a line of the audit log.
\set member random(1, :members)
\set points random(1, :most_points)
\set order :order + 100
\set number :order + :client_id
SELECT * FROM ledger.spend(:member, :points, p_reference => 'order-' || :number, p_actor => 'token:1') \gset
BEGIN;
SELECT * FROM ledger.cancel(:member, :id, 'Order returned', p_reference => 'refund-' || :number, p_actor => 'token:1');
SELECT office.audit('token:1', 'correction.cancel', 'Cancellation: Order returned', :member, NULL, :points);
COMMIT;
