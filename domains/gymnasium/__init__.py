"""Problems given as Gymnasium environments."""
