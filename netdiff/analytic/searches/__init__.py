"""When and where a search ends: first passage, and the meeting of two walkers."""
