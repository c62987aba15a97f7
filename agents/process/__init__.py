"""An agent as a process of its own: a group of one, with sockets and a clock."""
