"""Attacks. They act on the arrows between the parts, and no part is told of them."""
