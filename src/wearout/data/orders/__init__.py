"""What a whole site's work orders say beside their dates: the component, its position, the cost and the downtime."""
