"""Independent particles on a Timeline: brought to each change, carried over, and set off again."""
