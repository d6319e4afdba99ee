"""When to replace a part: Fallah Nezhad, Mostafaeipour and Sajadieh (2014), eqs. 1 and 2."""
