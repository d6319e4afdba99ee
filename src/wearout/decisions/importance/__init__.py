"""Which uncertain input matters most."""
