"""From a file to a Spectrum: the generic readers, guided by the formats."""
