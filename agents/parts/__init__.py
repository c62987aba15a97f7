"""The parts of an agent, each with one job in `Group.step`."""
