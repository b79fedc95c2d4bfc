"""What only admins manage."""
