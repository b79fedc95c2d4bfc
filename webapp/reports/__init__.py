"""What finance reads: breakage, the balance sheet and the P&L."""
