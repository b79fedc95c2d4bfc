\set member random(1, :members)
\set points random(1, :most_points)
\set order :order + 100
\set number :order + :client_id
SELECT * FROM ledger.spend(:member, :points, p_reference => 'order-' || :number, p_actor => 'token:1') \gset
SELECT * FROM ledger.cancel(:member, :id, 'Order returned', p_reference => 'refund-' || :number, p_actor => 'token:1');
