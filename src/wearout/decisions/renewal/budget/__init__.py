"""Work within a budget for each period, which couples the assets of every group."""
