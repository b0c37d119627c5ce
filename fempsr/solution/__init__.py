"""`Solution`, and the ways to get one."""
