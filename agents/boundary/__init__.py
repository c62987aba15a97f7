"""The boundary between the core and a user's code, for every kind of part.

What goes out is a copy. What comes back is checked for type and shape, and copied. Each run and
each twin has its own modules, instances and random streams. A run without plug-ins never gets here.
"""
