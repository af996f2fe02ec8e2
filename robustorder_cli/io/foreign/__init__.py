"""What other libraries have opened: the files behind an object, and what they add to it."""
