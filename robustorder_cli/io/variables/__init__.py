"""What files of named arrays share: which one is the cube, its axes, its attributes."""
