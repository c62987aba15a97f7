"""One agent: its plant, control law, defences, injection points and process loop."""
