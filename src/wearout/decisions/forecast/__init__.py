"""How many failures to expect, when and on which assets; and how well that would have done before."""
