"""Plans work under a spending limit for each period, which the assets of all groups share."""
