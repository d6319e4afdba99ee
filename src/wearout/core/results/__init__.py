"""How a result's fields declare themselves, and what follows from that: loading and comparing results."""
