"""Rebuilding a cube from its components: all its bands, without noise, and without spikes."""
