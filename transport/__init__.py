"""Wire messages, neighbour links, the control channel and keys."""
