"""Problems given as arrays."""
