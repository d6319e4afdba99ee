"""Which assets in service a budget should replace."""
