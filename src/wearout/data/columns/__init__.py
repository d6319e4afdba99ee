"""From cells to values, and from columns to the parts that they play."""
