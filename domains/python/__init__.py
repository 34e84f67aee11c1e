"""Problems that users write themselves."""
