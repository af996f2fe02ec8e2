"""The formats of instrument makers: read through the maker's library, or named."""
