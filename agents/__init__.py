"""Agents: their parts and defences, the attacks and faults on them, and their processes.

Start reading at `Group.step` in `group.py`.
"""
