"""From a cube's stored values to clean samples, with a record of all that was dropped."""
