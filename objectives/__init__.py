"""What a compressor design does and how good it is. Everything here is in SI units, with absolute pressures."""
