"""Process models with dead time, fitted to a record of one input and one output."""
