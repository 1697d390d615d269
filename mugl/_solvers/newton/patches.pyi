# Only other compiled modules call this one: see patches.pxd.
